//! The kinds of array computation that the optimizer treats specially.

use super::Generator;
use super::fills::{Clause, inside};
use super::scalars::convert;
use super::scope::{Array, Interval, Number, bounds_text, plus};

/// A neighbour's distance from an element, along each axis.
type Offset = Vec<i64>;

impl Generator {
    pub fn shape(&mut self) -> Vec<Interval> {
        let rank = 1 + self.tape.weighted(&[6, 7, 1]);
        // Two short dimensions are together as long as a growing one.
        self.degree = self.degree.max(rank as u32 - 1);
        let first = self.interval();
        (0..rank).map(|axis| if axis > 0 && self.tape.one_in(2) { self.interval() } else { first }).collect()
    }

    /// Elements that depend on no others of the same array.
    pub fn tabulation(&mut self, number: Number) -> Array {
        let bounds = self.shape();
        let array = self.plan(number, &bounds);
        let element = &mut |it: &mut Self, _: &[String]| it.scalar(number, 2);
        let rank = bounds.len();
        match self.tape.weighted(&[6, 2, 1]) {
            0 => {
                let clauses = self.cover(&bounds, element);
                self.bind_array(array, clauses)
            }
            1 => {
                let Clause { subscripts, value, .. } = self.clause(&bounds, element);
                let function = format!("{{fun ({}) = {value}}}", subscripts.join(","));
                self.adopt(array, &format!("make_{rank}D_array ({}) {function}", bounds_text(&bounds)))
            }
            // An array of pairs, of which one half is kept.
            _ => {
                let pairs =
                    &mut |it: &mut Self, _: &[String]| format!("({}, {})", it.scalar(number, 2), it.int(1));
                let clauses = self.cover(&bounds, pairs);
                let pairs = self.spell(&array, clauses, true);
                self.adopt(array, &format!("map {{fun (kept, _) = kept}} {pairs}"))
            }
        }
    }

    /// An array with these bounds, from the scope or else of irregular small numbers.
    pub fn input(&mut self, number: Number, bounds: &[Interval], must_be_functional: bool) -> Array {
        let mut known = self.scope.arrays.clone();
        known.retain(|array| array.number == number && array.bounds == bounds);
        known.retain(|array| array.is_functional || !must_be_functional);
        if let Some(array) = self.tape.pick_any(&known) {
            return array;
        }
        let array = self.plan(number, bounds);
        let clause = self.clause(bounds, &mut |it, subscripts| it.irregular(number, subscripts));
        let value = self.spell(&array, vec![clause], true);
        self.adopt(array, &value)
    }

    pub fn irregular(&mut self, number: Number, subscripts: &[String]) -> String {
        let terms = subscripts.iter().map(|index| format!("{} * {index}", self.tape.pick(&[3, 5, 7, 2])));
        let sum = terms.collect::<Vec<_>>().join(" + ");
        convert(&format!("(mod ({sum}) 11 - 4)"), Number::Int, number)
    }

    /// Each element depends on some that come before it, in an order with any direction on each axis.
    pub fn recurrence(&mut self, number: Number) {
        let bounds = self.shape();
        let array = self.plan(number, &bounds);
        let directions: Vec<i64> = bounds.iter().map(|_| self.tape.pick(&[1, 1, -1])).collect();
        let mut axes: Vec<_> = (0..bounds.len()).collect();
        self.tape.shuffle(&mut axes);
        if bounds.len() < 3 && self.tape.one_in(4) {
            let axis = axes[0];
            let element =
                &mut |it: &mut Self, at: &[String]| it.far_recurrence(&array, at, axis, directions[axis]);
            let clauses = self.cover(&bounds, element);
            self.bind_array(array, clauses);
            return;
        }
        let mut offsets = Vec::new();
        for _ in 0..=self.tape.below(3) {
            let (mut offset, leading) = (vec![0; bounds.len()], self.tape.below(bounds.len()));
            // Seldom, it points the wrong way, and then there may be a cycle.
            let distance = if self.tape.one_in(64) { 1 } else { self.tape.pick(&[-1, -1, -1, -2]) };
            offset[axes[leading]] = distance * directions[axes[leading]];
            for &axis in &axes[leading + 1..] {
                offset[axis] = self.tape.pick(&[0, 0, -1, 1]) * directions[axis];
            }
            offsets.push(offset);
        }
        let clauses = self.neighbourhood(&array, &offsets, &mut |it, at| it.irregular(number, at));
        self.bind_array(array, clauses);
    }

    /// An element that needs all the earlier ones on its axis, or one that the data choose.
    fn far_recurrence(&mut self, array: &Array, at: &[String], axis: usize, direction: i64) -> String {
        let (interval, index, number) = (array.bounds[axis], &at[axis], array.number);
        let (start, own) =
            (if direction > 0 { interval.first() } else { interval.last() }, self.scalar(number, 1));
        let earlier = |position: &str| {
            let mut subscripts = at.to_vec();
            subscripts[axis] = position.into();
            array.at(&subscripts)
        };
        let sign = if direction > 0 { '+' } else { '-' };
        let distance = format!("(abs ({index} - {start}))");
        let position = match self.tape.below(4) {
            0 => format!("{start} {sign} div {distance} 2"),
            1 => format!("{start} {sign} mod {} {distance}", self.int(1)),
            _ => {
                let (sum, inner) = (self.name("s"), self.name("i"));
                self.enter(&inner, interval);
                let series = if direction > 0 {
                    format!("{start} to {index} - 1")
                } else {
                    format!("{index} + 1 to {start}")
                };
                let next = format!("{sum} - {} * {}", earlier(&inner), self.scalar(number, 0));
                return format!(
                    "{{ {sum} = {own} In {{for {inner} <- {series} do next {sum} = {next} finally {sum}}} }}"
                );
            }
        };
        format!("(if {index} == {start} then {own} else {})", self.combine(&earlier(&position), &own))
    }

    /// Clauses whose elements mix the `source`'s at these offsets, or are `edge` where one is missing.
    fn neighbourhood(
        &mut self,
        source: &Array,
        offsets: &[Offset],
        edge: super::fills::Element<'_>,
    ) -> Vec<Clause> {
        let reach =
            |axis: usize, sign: i64| offsets.iter().map(|offset| offset[axis] * sign).fold(0, i64::max);
        let shrink = |(axis, interval): (usize, &Interval)| interval.shrunk(reach(axis, -1), reach(axis, 1));
        let interior: Vec<_> = source.bounds.iter().enumerate().map(shrink).collect();
        let mix = &mut |it: &mut Self, at: &[String]| {
            offsets.iter().fold(it.scalar(source.number, 1), |sum, offset| {
                let subscripts: Vec<_> = at.iter().zip(offset).map(|(index, &by)| plus(index, by)).collect();
                let neighbour = source.at(&subscripts);
                match (it.tape.below(3), source.number) {
                    (0, _) => it.combine(&sum, &neighbour),
                    (_, Number::Int) => format!("({sum} + 3 * {neighbour})"),
                    (_, Number::Float) => format!("({sum} + 0.25 * {neighbour})"),
                }
            })
        };
        if self.tape.one_in(3) {
            return self.cover(&source.bounds, &mut |it, at| {
                format!("(if {} then {} else {})", inside(&interior, at), mix(it, at), edge(it, at))
            });
        }
        [self.cover(&interior, mix), self.border(&source.bounds, &interior, edge)].concat()
    }

    fn stencil_clauses(&mut self, source: &Array) -> Vec<Clause> {
        let offset = |it: &mut Self| source.bounds.iter().map(|_| it.tape.pick(&[0, -1, 1])).collect();
        let offsets: Vec<Offset> = (0..=self.tape.below(4)).map(|_| offset(self)).collect();
        self.neighbourhood(source, &offsets, &mut |_, at| source.at(at))
    }

    pub fn stencil(&mut self, number: Number) {
        let bounds = self.shape();
        let source = self.input(number, &bounds, false);
        let (array, clauses) = (self.plan(number, &bounds), self.stencil_clauses(&source));
        self.bind_array(array, clauses);
    }

    /// A loop that carries arrays, where an old one may still be needed.
    pub fn time_steps(&mut self, number: Number) {
        let bounds = self.shape();
        let initial = self.input(number, &bounds, true);
        let [now, before, time] = ["now", "before", "i"].map(|prefix| self.name(prefix));
        let keeps_two = self.tape.one_in(3);
        let (step, condition) = self.scoped(|it| {
            it.enter(&time, Interval::constant(1, 9));
            let condition = it.condition(0);
            if keeps_two {
                it.scope.arrays.push(Array { name: before.clone(), ..initial.clone() });
            }
            let clauses = it.stencil_clauses(&Array { name: now.clone(), ..initial.clone() });
            let array = it.plan(number, &bounds);
            (it.spell(&array, clauses, false), condition)
        });
        let step = match self.tape.below(5) {
            3 => format!("(if {condition} then {step} else {now})"),
            4 => format!("({})", self.outline(&step, &[&now, &before, &time])),
            _ => step,
        };
        let (count, start) = (self.tape.pick(&["2", "mod m 4", "3", "mod n 9"]), &initial.name);
        let result = if keeps_two { self.tape.pick(&[&now, &before]) } else { &now };
        let value = if self.tape.one_in(4) {
            let again = format!("advance ({time} + 1) {step} {now}");
            let body = format!("if {time} > {count} then {result} else {again}");
            format!("{{ def advance {time} {now} {before} = {body}\n      In advance 1 {start} {start} }}")
        } else {
            let shift = if keeps_two { format!("next {before} = {now} ; ") } else { String::new() };
            let body = format!("{}{shift}next {now} = {step}", self.loop_opening());
            let repeated = format!("{{for {time} <- 1 to {count}{body} finally {result}}}");
            format!("{{ {now}, {before} = {start}, {start}\n      In {repeated} }}")
        };
        self.adopt(initial, &value);
    }

    /// A product of matrices, or of a matrix and a vector, over some semiring.
    pub fn contraction(&mut self, number: Number) {
        let [rows, columns, inner] = [(); 3].map(|()| self.interval());
        let bounds = if self.tape.one_in(5) { vec![rows] } else { vec![rows, columns] };
        let mut factor = |outer: Option<Interval>| {
            let mut shape: Vec<_> = outer.into_iter().chain([inner]).collect();
            let is_transposed = self.tape.one_in(2);
            shape.rotate_left(usize::from(is_transposed));
            (self.input(number, &shape, false), is_transposed)
        };
        let factors = [factor(Some(rows)), factor(bounds.get(1).copied())];
        let array = self.plan(number, &bounds);
        let clause = self.clause(&bounds, &mut |it, at| {
            let (sum, k, initial) = (it.name("s"), it.name("i"), it.scalar(number, 0));
            let after =
                if it.tape.one_in(4) { format!(" + {}", it.scalar(number, 1)) } else { String::new() };
            let [left, right] = [0, 1].map(|side| {
                let mut subscripts: Vec<_> = at.get(side).into_iter().chain([&k]).cloned().collect();
                subscripts.rotate_left(usize::from(factors[side].1));
                factors[side].0.at(&subscripts)
            });
            it.enter(&k, inner);
            let next = match it.tape.weighted(&[6, 2, 1, 1, 1]) {
                0 => format!("{sum} + {left} * {right}"),
                1 => format!("min {sum} ({left} + {right})"),
                2 => format!("{sum} + abs ({left} - {right})"),
                3 => format!("{sum} - {} * {left} * {right}", it.scalar(number, 0)),
                _ => format!("{left} * {right} - {sum}"),
            };
            let last = if inner == rows && it.tape.one_in(5) { at[0].clone() } else { inner.last() };
            let series = it.series(&inner.first(), &last) + it.tape.pick(&["", "", "", "", "", " by 2"]);
            let repeated = format!("{{for {k} <- {series} do next {sum} = {next} finally {sum}}}");
            format!("({{ {sum} = {initial} In {repeated} }}{after})")
        });
        self.bind_array(array, vec![clause]);
    }

    /// Updates may be reordered, so the operators commute and the floats are small whole numbers.
    pub fn accumulator(&mut self, number: Number) {
        let mut bounds = vec![self.tape.pick(&[Interval::constant(0, 3), Interval::constant(1, 256)])];
        match self.tape.below(4) {
            2 => bounds = vec![self.interval()],
            3 => bounds.push(Interval::constant(-1, 1)),
            _ => {}
        }
        let array = self.plan(number, &bounds);
        let (operator, of_pairs) = match self.tape.weighted(&[6, 3, 1, 1, 1, 1]) {
            0 => ("(+)", false),
            1 => (self.tape.pick(&["max", "min"]), false),
            2 => ("(-)", false),
            3 if number == Number::Int => ("(*)", false),
            3 | 4 => ("{fun total x = total + x * x}", false),
            _ => ("{fun (total, most) (x, y) = total + x, max most y}", true),
        };
        let pair = |value: String| if of_pairs { format!("({value}, {value})") } else { value };
        let initial = self.clause(&bounds, &mut |it, at| pair(it.irregular(number, at)));
        let initial = self.spell(&array, vec![initial], true);
        let updates: Vec<_> =
            (0..=self.tape.below(5) / 4).map(|_| self.scoped(|it| it.update(&array, &pair))).collect();
        let opened = initial.strip_suffix('}').expect("a comprehension ends with a brace");
        let mut value = format!("{opened}\n      accumulate {operator} of {}}}", updates.join("\n      | "));
        if of_pairs {
            value = format!("map {{fun (total, most) = total - most}} {value}");
        }
        self.adopt(array, &value);
    }

    fn update(&mut self, bins: &Array, pair: &dyn Fn(String) -> String) -> String {
        let mut generators = match self.tape.below(4) {
            0 | 1 => self.range_generator(),
            2 => format!("{} ; {}", self.range_generator(), self.range_generator()),
            _ => {
                let list = self.list(1);
                self.list_generator(&list)
            }
        };
        generators += &self.filter();
        let subscript = |interval: &Interval| {
            let key = self.int(2);
            match self.tape.weighted(&[12, 4, 1]) {
                0 => interval.wrap(&key),
                1 => interval.clamp(&key),
                _ => key,
            }
        };
        let subscripts = bins.bounds.iter().map(subscript).collect::<Vec<_>>().join(",");
        let value = match bins.number {
            Number::Int => self.int(1),
            Number::Float => format!("(float (mod {} 9))", self.int(1)),
        };
        format!("[{subscripts}] = {} || {generators}", pair(value))
    }

    /// Stores at computed places: a mirror, a rotation, or a stride that is not always a permutation.
    pub fn scatter(&mut self, number: Number) {
        let bounds = self.shape();
        let array = self.plan(number, &bounds);
        let mut clause = self.clause(&bounds, &mut |it, _| it.scalar(number, 2));
        for (subscript, interval) in clause.subscripts.iter_mut().zip(&bounds) {
            *subscript = match self.tape.weighted(&[4, 4, 1, 2]) {
                0 => interval.mirror(subscript),
                1 => interval.wrap(&format!("({subscript} + m)")),
                2 => interval.wrap(&format!("(7 * {subscript})")),
                _ => continue,
            };
        }
        self.bind_array(array, vec![clause]);
    }
}
