//! Pipelines of lists of integers.

use super::Generator;
use super::scope::Number;

impl Generator {
    pub fn bind_list(&mut self) {
        let list = self.list(3);
        let name = self.bind("list", &list);
        self.scope.lists.push(name.clone());
        if !self.tape.one_in(4) {
            self.bind_scalar(Number::Int, |it| it.consume(&name, 2));
        }
    }

    pub fn list(&mut self, depth: u32) -> String {
        let Some(depth) = depth.checked_sub(1) else { return self.source_list() };
        match self.tape.weighted(&[2, 4, 3, 4, 1, 1, 1, 1, 1]) {
            0 => self.source_list(),
            1 => format!("(map {} {})", self.function(1), self.list(depth)),
            2 => {
                let function = self.tape.pick(&["filter", "filter", "filter", "takewhile", "dropwhile"]);
                let test = self.in_constant_time(|it| {
                    let element = it.variable(Number::Int);
                    format!("{{fun {element} = mod {element} 3 <> 0 or {}}}", it.condition(1))
                });
                format!("({function} {test} {})", self.list(depth))
            }
            3 => self.scoped(|it| it.list_comprehension(depth)),
            4 => format!("({} ++ {})", self.list(depth), self.list(0)),
            5 => format!("(reverse {})", self.list(depth)),
            6 => format!("({} : {})", self.int(0), self.list(depth)),
            7 => {
                let [shared, left, right] = ["list", "v", "v"].map(|prefix| self.name(prefix));
                let (list, function) = (self.list(depth), self.function(0));
                let pairs = format!("({left}, {right}) <- zip2 {shared} (map {function} {shared})");
                format!("{{ {shared} = {list} In {{: {} || {pairs}}} }}", self.combine(&left, &right))
            }
            _ => {
                let [sum, element] = ["s", "v"].map(|prefix| self.name(prefix));
                let running = format!("{{fun {sum} {element} = {sum} + {element}, {sum}}}");
                format!("{{ _, sums = map_foldl {running} 0 {} In sums }}", self.list(depth))
            }
        }
    }

    fn source_list(&mut self) -> String {
        let may_reuse = self.may_nest() && !self.scope.lists.is_empty();
        match self.tape.weighted(&[6, 1, 1, 6 * usize::from(may_reuse)]) {
            0 => self.scoped(|it| {
                let generator = it.range_generator();
                format!("({})", generator.split_once(" <- ").expect("a generator has an arrow").1)
            }),
            1 => format!("({} : {} : {} : Nil)", self.int(0), self.int(0), self.int(0)),
            2 => format!("(first_n 4 (upfrom (mod {} 100) by 2))", self.int(0)),
            _ => self.tape.pick(&self.scope.lists),
        }
    }

    /// Enters a loop over a list, and gives the text `x <- list`.
    pub fn list_generator(&mut self, list: &str) -> String {
        if self.may_nest() {
            self.nest();
        }
        format!("{} <- {list}", self.variable(Number::Int))
    }

    pub fn filter(&mut self) -> String {
        match self.tape.below(6) {
            4 => format!(" when {}", self.condition(1)),
            5 => format!(" unless {}", self.condition(1)),
            _ => String::new(),
        }
    }

    fn list_comprehension(&mut self, depth: u32) -> String {
        let mut generators = if self.tape.one_in(2) {
            let list = self.list(depth);
            self.list_generator(&list)
        } else {
            self.range_generator()
        };
        generators += &self.filter();
        match self.tape.below(6) {
            // A pattern that may fail.
            5 if self.tape.one_in(3) => {
                let source = format!("1 to mod {} 40", self.int(0));
                generators += &format!(" ; {} : _ = {source}", self.variable(Number::Int));
            }
            3 => {
                let value = self.int(1);
                generators += &format!(" ; {} = {value}", self.variable(Number::Int));
            }
            4 => {
                let inner = format!("1 to mod {} 3", self.int(0));
                generators += &format!(" ; {} <- {inner}{}", self.variable(Number::Int), self.filter());
            }
            _ => {}
        }
        let opener = self.tape.pick(&[":", ":", ":", ":", ":", ":", ":#", "#:"]);
        format!("{{{opener} {} || {generators}}}", self.int(depth.max(1)))
    }

    /// An integer that depends on `list`.
    pub fn consume(&mut self, list: &str, depth: u32) -> String {
        self.scoped(|it| {
            let (sum, initial) = (it.name("s"), it.int(0));
            let generator = it.list_generator(list);
            let element = generator.split(' ').next().expect("a generator starts with its variable");
            let next = format!("{} + {element}", it.reduction_step(&sum, Number::Int, depth.min(1)));
            match it.tape.weighted(&[3, 3, 3, 2, 1, 2]) {
                0 => {
                    format!("(foldl {} {initial} {list})", it.tape.pick(&["(+)", "max", "min", "(-)", "(*)"]))
                }
                1 => format!("(foldl {{fun {sum} {element} = {next}}} {initial} {list})"),
                2 => {
                    let body = format!("{}next {sum} = {next}", it.loop_opening().replace("completely", "2"));
                    format!("{{ {sum} = {initial} In {{for {generator}{body} finally {sum}}} }}")
                }
                3 => format!("(foldr {{fun {element} {sum} = {next}}} {initial} {list})"),
                4 => format!("(length {list})"),
                _ => {
                    let [walk, rest] = ["walk", "rest"].map(|prefix| it.name(prefix));
                    let clause = format!("{walk} ({element} : {rest}) {sum} = {walk} {rest} ({next})");
                    format!("{{ def {walk} Nil {sum} = {sum} | {clause} In {walk} {list} {initial} }}")
                }
            }
        })
    }
}
