//! Higher-order functions, recursion and algebraic types.

use super::Generator;
use super::scope::Number;

impl Generator {
    pub fn bind_function(&mut self) {
        let function = self.function(2);
        let name = self.bind("f", &function);
        self.results.last_mut().expect("it was just bound").1 = format!("map {name} (0 to 3)");
        self.scope.functions.push(name);
    }

    /// From an integer to an integer.
    pub fn function(&mut self, depth: u32) -> String {
        let (deeper, known) = (usize::from(depth > 0), self.scope.functions.len().min(1));
        let depth = depth.saturating_sub(1);
        self.in_constant_time(|it| {
            match it.tape.weighted(&[5, 2, 4 * known, deeper, deeper, deeper, deeper]) {
                0 => {
                    let parameter = it.variable(Number::Int);
                    let term = it.int(depth + 1);
                    format!("{{fun {parameter} = {}}}", it.combine(&parameter, &term))
                }
                1 => format!("({} {})", it.tape.pick(&["(+)", "(*)", "(-)", "max", "constantly"]), it.int(0)),
                2 => it.tape.pick(&it.scope.functions),
                3 => format!("(twice {})", it.function(depth)),
                4 => format!("(compose {} {})", it.function(depth), it.function(depth)),
                5 => format!(
                    "(if {} then {} else {})",
                    it.condition(0),
                    it.function(depth),
                    it.function(depth)
                ),
                _ => {
                    let captured = it.int(0);
                    let [left, right] = [(); 2].map(|()| it.variable(Number::Int));
                    format!("({{fun {left} {right} = {left} + {right} * {}}} {captured})", it.int(1))
                }
            }
        })
    }

    /// An integer that calls compute.
    pub fn call(&mut self, depth: u32) -> String {
        let argument = self.int(depth.min(1));
        self.in_constant_time(|it| match it.tape.weighted(&[5, 1, 1, 1, 1, 1, 1]) {
            0 => format!("({} {argument})", it.function(depth)),
            1 => {
                let functions = format!("({} : {} : Nil)", it.function(0), it.function(0));
                format!("(foldl {{fun value apply = apply value}} {argument} {functions})")
            }
            2 => {
                let (split, level) = (it.name("split"), it.variable(Number::Int));
                let both =
                    it.combine(&format!("({split} ({level} - 1))"), &format!("({split} ({level} - 2))"));
                let body = format!("if {level} < 2 then {} else {both}", it.int(1));
                format!("{{ def {split} {level} = {body} In {split} (mod {argument} 5) }}")
            }
            3 => {
                let (ping, pong) = (it.name("ping"), it.name("pong"));
                let [count, value] = [(); 2].map(|()| it.variable(Number::Int));
                let mut define = |this: &str, other: &str| {
                    let again = format!("{other} ({count} - 1) ({value} + {})", it.int(1));
                    format!("def {this} {count} {value} = if {count} == 0 then {value} else {again}")
                };
                format!(
                    "{{ {} ; {} In {ping} (mod {argument} 5) 1 }}",
                    define(&ping, &pong),
                    define(&pong, &ping)
                )
            }
            4 => {
                let (pair, count) = (it.name("pair"), it.variable(Number::Int));
                let again = format!("{{ low, high = {pair} ({count} - 1) In high, low + {} }}", it.int(1));
                let definition = format!("def {pair} {count} = if {count} == 0 then (0, 1) else {again}");
                format!("{{ {definition} ; one, other = {pair} (mod {argument} 5) In one - 2 * other }}")
            }
            5 => it.tree(&argument),
            _ => {
                let (item, price) = (it.name("item"), it.scalar(Number::Float, 1));
                let record = format!("{{record price = {price}; weight = {argument}}}");
                format!("{{ {item} = {record} In {item}.weight + floor {item}.price }}")
            }
        })
    }

    fn tree(&mut self, height: &str) -> String {
        let (grow, total, level) = (self.name("grow"), self.name("total"), self.variable(Number::Int));
        let fork = format!("Fork ({grow} ({level} - 1)) ({grow} ({level} - 2))");
        let growing = format!("def {grow} {level} = if {level} <= 0 then Leaf {} else {fork}", self.int(1));
        let joined = self.combine(&format!("({total} left)"), &format!("({total} right)"));
        let summing = format!("def {total} (Leaf tip) = tip | {total} (Fork left right) = {joined}");
        format!("{{ {growing} ; {summing} In {total} ({grow} (mod {height} 4)) }}")
    }
}
