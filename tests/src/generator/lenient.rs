//! Integers that strict evaluation would get wrong: cycles, reads before writes, unneeded errors.

use super::Generator;
use super::scope::Number;

impl Generator {
    pub fn lenient(&mut self, depth: u32) -> String {
        let (value, other) = (self.int(depth.min(1)), self.int(0));
        let [a, b, c] = ["a", "b", "c"].map(|prefix| self.name(prefix));
        let mut statements;
        let result = match self.tape.weighted(&[5, 2, 2, 2, 2, 2, 2, 1, 1, 2, 2, 1]) {
            0 => return self.unneeded_error(&value),
            // A cyclic list.
            1 => {
                statements = vec![format!("{a} = {value} : {b}"), format!("{b} = (hd {a} + {other}) : {a}")];
                format!("nth (mod {} 5) {a}", self.int(0))
            }
            // The order depends on a condition.
            2 => {
                statements = vec![
                    format!("{c} = {}", self.condition(1)),
                    format!("{a} = if {c} then {value} else {b} * 3"),
                    format!("{b} = if {c} then {a} + 1 else {other}"),
                ];
                format!("{a} - {b}")
            }
            // A result feeds its own call's argument.
            3 => {
                let both = format!("def {c} early late = early + {other}, late * 2");
                statements = vec![both, format!("{a}, {b} = {c} {value} ({a} + 1)")];
                b
            }
            // A loop uses its own result.
            4 => {
                let (sum, count) = (self.name("s"), self.name("t"));
                let (control, term) = self.scoped(|it| (it.range_generator(), it.int(1)));
                let bound = self.tape.pick(&["", " unbounded", " unbounded", "", " bound 4"]);
                let body =
                    format!("next {sum} = {sum} + {term} ; next {count} = {count} + mod ({sum} + {a}) 7");
                statements = vec![
                    format!("{sum}, {count} = {value}, 0"),
                    format!("{a}, {b} = {{for {control}{bound} do {body} finally {sum}, {count}}}"),
                ];
                format!("{a} + {b}")
            }
            // A callee fills the slot that its argument reads.
            5 => {
                statements = vec![
                    format!("{a} = I_array (1,3)"),
                    format!("def {c} slots late = {{ slots[1] = {value} In late + 1 }}"),
                    format!("{b} = {c} {a} ({a}[1] * 2)"),
                    format!("if {} then {{ {a}[2] = {b} }} else {{ {a}[2] = {other} }}", self.condition(0)),
                ];
                format!("{a}[2] + {b}")
            }
            // An I-field, and a counter in an M-field behind a barrier.
            6 => {
                let (control, term) = self.scoped(|it| (it.range_generator(), it.int(1)));
                let counting = format!("{{for {control} do {a}!tally = {a}!tally + {term}}}");
                statements = vec![
                    format!("{a} = {{record tally = {other}}}"),
                    format!("{b} = {{ {counting} --- In {a}!!tally + {a}.promise }}"),
                    format!("{a}.promise = {value}"),
                ];
                b
            }
            // A list defined by itself, as far as it is read.
            7 => {
                let step = self.function(0);
                let definition = format!("def {c} items = {step} (hd items) :# {c} (tl items)");
                statements = vec![definition, format!("{a} = {value} : {c} {a}")];
                format!("nth (mod {other} 6) {a}")
            }
            8 => {
                statements = vec![format!("{a} = {{# {}}}", self.failure()), format!("{b} = {{# {value}}}")];
                format!("if {other} == 1234567 then force {a} else force {b} + force {b}")
            }
            // Delayed elements, which leave a mark if they are ever selected.
            9 => {
                let delayed = format!("{{ {b}![0] = {b}![0] + slot In div {value} (slot - 1) }}");
                let selected = self.tape.pick(&["2", "(2 + mod n 2)", "(1 + mod m 3)"]);
                let selection =
                    format!("{{ {} = {a}[{selected}] --- In {b}!![0] }}", self.tape.pick(&["_", "kept"]));
                statements = vec![
                    format!("{a} = {{array (1,3) of [slot] # {delayed} || slot <- 1 to 3}}"),
                    format!("{b} = {{M_array (0,0) of {other}}}"),
                ];
                if selected.contains('m') { format!("{a}[{selected}]") } else { selection }
            }
            // Updates in place, whose order a bound or a barrier fixes.
            10 => {
                let (control, slot, term) = self.scoped(|it| (it.range_generator(), it.int(0), it.int(1)));
                let update = format!("{c} = mod {slot} 3 ; {a}![{c}] = 3 * {a}![{c}] + {term}");
                let ordered = if self.tape.one_in(2) {
                    format!("do {update} ---")
                } else {
                    format!("sequential do {update}")
                };
                statements = vec![
                    format!("{a} = {{M_array (0,2) of {value} {other} 1}}"),
                    format!("{b} = {{seq {{for {control} {ordered}}} ; {a}!![0] + 5 * {a}![1] - {a}!![2]}}"),
                ];
                b
            }
            // A cycle that may be real.
            _ => {
                let condition = self.condition(0);
                statements =
                    vec![format!("{a} = if {condition} then {value} else {b}"), format!("{b} = {a} + 1")];
                self.tape.pick(&[other, format!("choose {condition} {b} 0"), b])
            }
        };
        self.tape.shuffle(&mut statements);
        format!("{{ {} In {result} }}", statements.join(" ; "))
    }

    fn unneeded_error(&mut self, value: &str) -> String {
        let (failure, name) = (self.failure(), self.name("e"));
        match self.tape.weighted(&[4, 4, 4, 4, 4, 4, 1, 1, 4]) {
            0 => format!("{{ {name} = {failure} In {value} }}"),
            1 => format!("(constantly {value} {failure})"),
            2 => {
                let divisor = format!("(mod {} 3)", self.int(0));
                format!("{{ {name} = div {value} {divisor} In if {divisor} == 0 then 0 else {name} }}")
            }
            3 => format!("(choose (n >= 0) {value} {failure})"),
            4 => format!("{{ {name}, _ = {value}, {failure} In {name} }}"),
            // A carried value that fails, and that the result may not need.
            5 => self.scoped(|it| {
                let (sum, control) = (it.name("s"), it.range_generator());
                let next = it.reduction_step(&sum, Number::Int, 1);
                let body = format!("next {name} = {name} + {failure} ; next {sum} = {next}");
                let result = format!("if m < 0 then {name} else {sum}");
                format!("{{ {name}, {sum} = 0, {value} In {{for {control} do {body} finally {result}}} }}")
            }),
            // A scatter whose values fail, and whose indices may collide.
            6 => {
                let (last, index) = (self.tape.pick(&["1", "1", "mod m 4"]), self.name("i"));
                let clause =
                    format!("[mod ({index} * {index}) 3] = {index} + {failure} || {index} <- 0 to {last}");
                format!("{{ {name} = {{array (0,2) of {clause}}} In choose (n >= 0) {value} {name}[0] }}")
            }
            // Bounds that may be bad, and that a loop may ask for.
            7 => self.scoped(|it| {
                let (sum, index, control) = (it.name("s"), it.name("i"), it.range_generator());
                let array = format!("{{array (2,m) of [{index}] = 1 || {index} <- 2 to m}}");
                let body = format!("next {sum} = {sum} + {{ _, last = bounds {name} In last }}");
                format!(
                    "{{ {name} = {array} ; {sum} = {value} In {{for {control} do {body} finally {sum}}} }}"
                )
            }),
            // An invariant that fails, which a loop of no iterations never needs.
            _ => {
                let (sum, control) = (self.name("s"), format!("{} <- 1 to n - 1000000", self.name("i")));
                let repeated = format!("{{for {control} do next {sum} = {sum} + {name} finally {sum}}}");
                format!("{{ {name} = {failure} ; {sum} = {value} In {repeated} }}")
            }
        }
    }

    fn failure(&mut self) -> &'static str {
        self.tape.pick(&[
            "(div m (n - n))",
            "(0 + error \"unneeded\")",
            "(0 + hd Nil)",
            "{ short = {array (1,2) of 4 5} In short[n + 3] }",
            "{case n + 1 of 0 = 0}",
        ])
    }
}
