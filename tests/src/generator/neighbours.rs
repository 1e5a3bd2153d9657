//! Dataflow beside ordinary code: inputs that may be late, shared functions, and delays whose start shows.

use super::Generator;
use super::scope::{Array, Number, bounds_text};

impl Generator {
    pub fn neighbours(&mut self, number: Number) {
        match self.tape.weighted(&[3, 2, 2, 2, 1, 4, 2]) {
            0 => self.late_array(number),
            1 => self.late_scalar(),
            2 => return self.shared_function(),
            3 => return self.showing_delays(),
            4 => return self.impure_closure(),
            5 => return self.dataflow_in_each_element(),
            _ => return self.chosen_function(),
        }
        match self.tape.below(3) {
            0 => drop(self.tabulation(number)),
            1 => self.time_steps(number),
            _ => self.bind_scalar(number, |it| it.repetition(number, 2)),
        }
    }

    /// An array whose reads may wait, and a time loop over it. It may not be full when that loop starts.
    fn late_array(&mut self, number: Number) {
        let interval = self.interval();
        self.degree = self.degree.max(1);
        let [slots, write, index, now, last] = ["slots", "write", "i", "now", "last"].map(|it| self.name(it));
        let (first, end, bounds) = (interval.first(), interval.last(), bounds_text(&[interval]));
        let element = self.irregular(number, std::slice::from_ref(&index));
        let range = format!("{index} <- {first} to {end}");
        let (making, read) = match self.tape.below(4) {
            0 => (format!("{slots} = {{M_array ({bounds}) of [{index}] = {element} || {range}}}"), "!!"),
            kind => {
                // The last slot is written early, or after a result of the loop, or never.
                let closing = [
                    format!("{slots}[{index}] = {element}"),
                    format!(
                        "{slots}[{index}] = if {index} > {first} + 3 then {last}[{first}] else {element}"
                    ),
                    String::new(),
                ];
                let again = format!("{slots}[{index}] = {element} ; _ = {write} ({index} + 1)");
                let body = format!(
                    "if {index} < {end} then {{ {again} }} else if {index} == {end} then {{ _ = 0 ; {} }}",
                    closing[kind - 1]
                );
                (
                    format!(
                        "{slots} = I_array ({bounds}) ; def {write} {index} = {body} ; _ = {write} ({first})"
                    ),
                    "",
                )
            }
        };
        let next = format!("{now}[{index}] + {now}[{}]", interval.clamp(&format!("({index} + 1)")));
        let step = format!("next {now} = {{array ({bounds}) of [{index}] = {next} || {range}}}");
        let value = format!(
            "{{ {making} ; {now} = {{array ({bounds}) of [{index}] = {slots}{read}[{index}] || {range}}} ;\n      \
             {last} = {{for _ <- 1 to mod m 3 do {step} finally {now}}} In {last} }}"
        );
        let array = Array { name: String::new(), number, bounds: vec![interval], is_functional: true };
        self.adopt(array, &value);
    }

    fn late_scalar(&mut self) {
        let (from, start) = (self.name("from"), self.int(0));
        let value = match self.tape.below(3) {
            0 => format!("{{ {from} = {{M_array (0,0) of {start}}} In {from}![0] }}"),
            1 => format!("force {{# {start}}}"),
            _ => format!("{{ def {from} k = k :# {from} (k + 2) In nth (mod m 3) ({from} {start}) }}"),
        };
        self.bind_scalar(Number::Int, |_| value);
    }

    /// Each element has cycles, delays or updatable structures of its own.
    fn dataflow_in_each_element(&mut self) {
        let bounds = [self.interval()];
        let array = self.plan(Number::Int, &bounds);
        let clauses = self.cover(&bounds, &mut |it, _| it.in_constant_time(|it| it.lenient(1)));
        self.bind_array(array, clauses);
    }

    /// One recursive function is given a list, a stream, and an argument that may be late.
    fn shared_function(&mut self) {
        let [front, from, index, sum] = ["front", "from", "i", "s"].map(|prefix| self.name(prefix));
        let (start, function) = (self.int(0), self.function(1));
        self.degree = self.degree.max(1);
        let value = format!(
            "{{ def {from} k = k :# {from} (k + 1) ;\n      \
             def {front} k extra items = if k == 0 then 0 else extra + {function} (hd items) + {front} (k - 1) extra (tl items) ;\n      \
             {sum} = {front} (mod m 4) (nth 1 ({from} n)) ({from} {start})\n      \
             In {{for {index} <- 1 to n do next {sum} = {sum} + {front} (mod {index} 3) m ({index} : m : Nil) finally {sum}}} }}"
        );
        self.bind_scalar(Number::Int, |_| value);
    }

    /// Unused reads start some of the delayed elements of a list that is printed.
    fn showing_delays(&mut self) {
        let [list, reader] = ["delayed", "reader"].map(|prefix| self.name(prefix));
        let (value, condition) = (self.int(1), self.condition(0));
        let read = self.tape.pick(&[
            format!("hd {list}"),
            format!("nth (mod n 5) {list}"),
            format!("length (tl (tl {list}))"),
            format!("if {condition} then {reader} 1 {list} else 0"),
            format!("{reader} (mod m 3) {list} + {reader} 1 (1 : 2 : Nil)"),
            format!("{{: item + 1 || item <- tl {list}}}"),
        ]);
        let definition =
            format!("def {reader} k items = if k == 0 then hd items else {reader} (k - 1) (tl items)");
        self.bind(
            "L",
            &format!(
                "{{ {definition} ; {list} = {{#: {value} + k || k <- 1 to 4}} ; _ = {read} In {list} }}"
            ),
        );
    }

    /// A function of three arguments is chosen at run time. One candidate takes them in two steps.
    fn chosen_function(&mut self) {
        let (method, condition) = (self.name("method"), self.condition(0));
        let [first, second] = [(); 2].map(|()| self.int(0));
        let (third, inner) = (self.tape.pick(&["m", "(div n m)", "(0 + hd Nil)"]), self.function(0));
        let whole = format!("{{fun a b c = if a > b then c else {inner} a}}");
        let value = format!(
            "{{ {method} = if {condition} then {whole} else {{fun a = constantly ((+) a)}} In {method} {first} {second} {third} }}"
        );
        self.bind_scalar(Number::Int, |_| value);
    }

    /// Closures of one type, only one of which has an effect, go through the same function.
    fn impure_closure(&mut self) {
        let [pick, calls, counted] = ["pick", "calls", "counted"].map(|prefix| self.name(prefix));
        let (pure, other, argument) = (self.function(1), self.function(0), self.int(0));
        let value = format!(
            "{{ def {pick} k items = if k == 0 then hd items else {pick} (k - 1) (tl items) ;\n      \
             {calls} = {{M_array (0,0) of 0}} ; def {counted} k = {{ {calls}![0] = {calls}![0] + k In k }} ;\n      \
             _ = {pick} (mod m 2) ({counted} : {other} : Nil) {argument}\n      \
             --- In {calls}!![0] + {pick} (mod n 2) ({pure} : {other} : Nil) {argument} }}"
        );
        self.bind_scalar(Number::Int, |_| value);
    }
}
