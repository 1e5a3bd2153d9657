//! Loops that carry scalars: reductions, what only looks like one, and their disguises.

use super::Generator;
use super::scalars::convert;
use super::scope::{Interval, Number, Size, plus};

impl Generator {
    /// A scalar that some form of iteration computes.
    pub fn repetition(&mut self, number: Number, depth: u32) -> String {
        self.scoped(|it| match it.tape.weighted(&[6, 3, 2, 2, 3, 1]) {
            0 => it.for_loop(number, depth),
            1 => it.coupled_loop(number, depth),
            2 => it.while_loop(number, depth),
            3 => it.tail_recursion(number, depth),
            4 => {
                let list = it.list(depth);
                convert(&it.consume(&list, depth), Number::Int, number)
            }
            _ => it.array_fold(number).unwrap_or_else(|| it.for_loop(number, depth)),
        })
    }

    /// Enters a loop over some of an interval, and gives the text `i <- range`.
    pub fn range_generator(&mut self) -> String {
        let (index, mut interval) = (self.name("i"), self.interval());
        if self.tape.one_in(4) {
            interval = interval.shrunk(self.tape.between(0, 2), self.tape.between(0, 2));
        }
        let (mut first, mut last) = (interval.first(), interval.last());
        let outer: Vec<_> =
            self.scope.indices.iter().filter(|(_, range)| *range == interval).cloned().collect();
        if let Some((outer, _)) = self.tape.pick_any(&outer) {
            match self.tape.below(6) {
                4 => last = plus(&outer, self.tape.between(-1, 0)),
                5 => first = plus(&outer, self.tape.between(0, 1)),
                _ => {}
            }
        }
        let stride = self.tape.pick(&["", "", "", "", "", " by 2", " by 3", " by (1 + mod m 3)"]);
        self.enter(&index, interval);
        format!("{index} <- {}{stride}", self.series(&first, &last))
    }

    /// In either direction.
    pub fn series(&mut self, first: &str, last: &str) -> String {
        if self.tape.one_in(4) { format!("{last} downto {first}") } else { format!("{first} to {last}") }
    }

    pub fn loop_bound(&mut self) -> &'static str {
        if self.tape.one_in(8) {
            self.tape.pick(&[" unbounded", " sequential", " bound 2", " bound 5"])
        } else {
            ""
        }
    }

    /// What follows a loop's control, up to its first statement.
    pub fn loop_opening(&mut self) -> String {
        let pragmas = ["@peel 1 ; ", "@unroll 2 ; ", "@peel 2 ; @unroll 3 ; ", "@unroll completely ; "];
        let pragmas = if self.tape.one_in(5) { self.tape.pick(&pragmas) } else { "" };
        format!("{} do {pragmas}", self.loop_bound())
    }

    /// The next value of the carried variable `old`.
    pub fn reduction_step(&mut self, old: &str, number: Number, depth: u32) -> String {
        let term = self.scalar(number, depth);
        match self.tape.weighted(&[6, 2, 2, 1, 1, 1, 2, 1, 1, 1]) {
            0 => format!("({old} + {term})"),
            1 => format!("({} {old} {term})", self.tape.pick(&["max", "min"])),
            2 => format!("(if {} then {old} + {term} else {old})", self.condition(1)),
            3 => format!("({old} - {term})"),
            4 => format!("({old} * {term})"),
            5 => format!("(if {term} {} {old} then {term} else {old})", self.tape.pick(&["<", ">", ">="])),
            // The rest are not reductions.
            6 => format!("({old} * {} + {term})", if number == Number::Int { "31" } else { "0.5" }),
            7 => format!("({term} - {old})"),
            8 if number == Number::Int => format!("(div {old} 2 + {term})"),
            _ => format!("(if {} then {term} else {old})", self.condition(1)),
        }
    }

    fn for_loop(&mut self, number: Number, depth: u32) -> String {
        let (sum, initial) = (self.name("s"), self.scalar(number, 0));
        let (control, opening) = (self.range_generator(), self.loop_opening());
        let next = if self.may_nest() && self.tape.one_in(4) {
            // The inner loop carries the same variable.
            let (inner, opening) = (self.range_generator(), self.loop_opening());
            let next = self.reduction_step(&sum, number, depth);
            format!("{{for {inner}{opening}next {sum} = {next} finally {sum}}}")
        } else {
            self.reduction_step(&sum, number, depth)
        };
        format!("{{ {sum} = {initial} In {{for {control}{opening}next {sum} = {next} finally {sum}}} }}")
    }

    /// Two carried variables, the second of which may read the first, or its next value.
    fn coupled_loop(&mut self, number: Number, depth: u32) -> String {
        let (first, second) = (self.name("s"), self.name("t"));
        let initial = format!("{first}, {second} = {}, {}", self.scalar(number, 0), self.scalar(number, 0));
        let (control, opening) = (self.range_generator(), self.loop_opening());
        let term = self.scalar(number, depth);
        let both = format!("next {first}, next {second}");
        let body = match self.tape.below(4) {
            0 => format!("{both} = {second}, {first} + {term}"),
            1 => {
                let other = self.scalar(number, 0);
                format!("{both} = if {term} > {first} then ({term}, {other}) else ({first}, {second})")
            }
            _ => {
                self.scope
                    .scalars
                    .push((self.tape.pick(&[first.clone(), format!("(next {first})")]), number));
                let next = self.reduction_step(&second, number, 1);
                format!("next {second} = {next} ; next {first} = {first} + {term}")
            }
        };
        format!("{{ {initial} In {{for {control}{opening}{body} finally {first} - {second}}} }}")
    }

    /// Enters a loop that counts by hand, and gives its index, first value, test and next value.
    fn counter(&mut self) -> [String; 4] {
        let (index, interval) = (self.name("i"), self.interval());
        let (first, last, stride) = (interval.first(), interval.last(), self.tape.pick(&[1, 1, 2, 3]));
        self.enter(&index, interval);
        let (start, test, next) = match self.tape.below(5) {
            0 | 1 => (first, format!("{index} <= {last}"), plus(&index, stride)),
            2 => (first, format!("{index} < {last}"), plus(&index, stride)),
            3 => (last, format!("{index} >= {first}"), plus(&index, -stride)),
            _ => (first, format!("{index} <> {last} + 1"), plus(&index, 1)),
        };
        [index, start, test, next]
    }

    fn while_loop(&mut self, number: Number, depth: u32) -> String {
        let (sum, initial) = (self.name("s"), self.scalar(number, 0));
        let [index, start, mut test, step] = self.counter();
        if self.tape.one_in(4) {
            test += &format!(" and {sum} < {}", convert("500", Number::Int, number));
        }
        let (opening, next) =
            (self.loop_opening().replace("completely", "4"), self.reduction_step(&sum, number, depth));
        let body = format!("next {index} = {step} ; next {sum} = {next}");
        let result = format!("{sum} + {}", convert(&index, Number::Int, number));
        format!(
            "{{ {index}, {sum} = {start}, {initial} In {{while {test}{opening}{body} finally {result}}} }}"
        )
    }

    fn tail_recursion(&mut self, number: Number, depth: u32) -> String {
        let (walk, sum, initial) = (self.name("walk"), self.name("s"), self.scalar(number, 0));
        let [index, start, test, step] = self.counter();
        let next = self.reduction_step(&sum, number, depth);
        let again = match self.tape.below(4) {
            0 | 1 => format!("{walk} {step} {next}"),
            2 => format!("(if {} then {walk} {step} {next} else {walk} {step} {sum})", self.condition(1)),
            _ => format!("{} + {walk} {step} {next}", self.scalar(number, 0)),
        };
        let keyword = self.tape.pick(&["def", "def", "defsubst"]);
        let definition = format!("{keyword} {walk} {index} {sum} = if {test} then {again} else {sum}");
        format!("{{ {definition} In {walk} {start} {initial} }}")
    }

    fn array_fold(&mut self, number: Number) -> Option<String> {
        let growing =
            |bounds: &[Interval]| bounds.iter().filter(|interval| interval.size != Size::Zero).count();
        let mut arrays = self.scope.arrays.clone();
        arrays.retain(|array| array.is_functional && self.scope.depth as usize + growing(&array.bounds) <= 2);
        let array = self.tape.pick_any(&arrays)?;
        let (sum, initial) = (self.name("s"), self.scalar(number, 0));
        (0..growing(&array.bounds)).for_each(|_| self.nest());
        let element = self.variable(array.number);
        let next = self.reduction_step(&sum, number, 1);
        Some(if self.tape.one_in(3) {
            format!("(foldr {{fun {element} {sum} = {next}}} {initial} {})", array.name)
        } else {
            format!("(foldl {{fun {sum} {element} = {next}}} {initial} {})", array.name)
        })
    }
}
