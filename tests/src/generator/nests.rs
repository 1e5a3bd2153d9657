//! Batches of recurrences and of short sums, and time steps with coefficients and periodic edges.

use super::Generator;
use super::scope::{Array, Interval, Number, bounds_text, plus};

impl Generator {
    pub fn batch_or_ring(&mut self, number: Number) {
        match self.tape.below(3) {
            0 => self.line_solves(number),
            1 => self.short_sums(number),
            _ => self.steps_on_a_ring(number),
        }
    }

    /// A sweep forwards and one backwards along each row or each column, in vectors of their own.
    fn line_solves(&mut self, number: Number) {
        let (lines, along, is_by_rows) = (self.interval(), self.interval(), self.tape.one_in(2));
        let bounds = if is_by_rows { [lines, along] } else { [along, lines] };
        self.degree = self.degree.max(2);
        let source = self.input(number, &bounds, false);
        let [line, at, down, up, all] = ["i", "i", "down", "up", "lines"].map(|prefix| self.name(prefix));
        let given = |at: &str| match is_by_rows {
            true => source.at(&[line.clone(), at.into()]),
            false => source.at(&[at.into(), line.clone()]),
        };
        let (first, last, range) = (along.first(), along.last(), bounds_text(&[along]));
        let (forwards, backwards) = self.in_constant_time(|it| {
            it.enter(&line, lines);
            it.enter(&at, along);
            let term = it.scalar(number, 1);
            let forwards = it.combine(&format!("{down}[{at} - 1]"), &given(&at));
            (it.combine(&forwards, &term), it.combine(&format!("{up}[{at} + 1]"), &format!("{down}[{at}]")))
        });
        let sweep = |name: &str, end: &str, start: &str, next: &str| {
            let element = format!("if {at} == {end} then {start} else {next}");
            format!("{name} = {{vector {range} of [{at}] = {element} || {at} <- {first} to {last}}}")
        };
        let solution = format!(
            "{{ {} ;\n        {} In {up} }}",
            sweep(&down, &first, &given(&at), &forwards),
            sweep(&up, &last, &format!("{down}[{at}]"), &backwards)
        );
        let each_line = format!("{line} <- {} to {}", lines.first(), lines.last());
        let solutions =
            format!("{{vector {} of [{line}] = {solution} || {each_line}}}", bounds_text(&[lines]));
        let gathered = format!(
            "{{matrix {} of [{line},{at}] = {all}[{line}][{at}] || {each_line} ; {at} <- {first} to {last}}}",
            bounds_text(&[lines, along])
        );
        let array = self.plan(number, &[lines, along]);
        self.adopt(array, &format!("{{ {all} = {solutions}\n      In {gathered} }}"));
    }

    /// Each element folds a window of its neighbours, whose length is known only when the program runs.
    fn short_sums(&mut self, number: Number) {
        let bounds = self.shape();
        let source = self.input(number, &bounds, false);
        let (axis, longest) = (self.tape.below(bounds.len()), self.tape.between(1, 4));
        let mut interior = bounds.clone();
        interior[axis] = bounds[axis].shrunk(0, longest);
        let window = &mut |it: &mut Self, at: &[String]| {
            let (sum, offset, start) = (it.name("s"), it.name("i"), it.scalar(number, 0));
            it.enter(&offset, Interval::constant(0, longest));
            let mut neighbour = at.to_vec();
            neighbour[axis] = format!("{} + {offset}", at[axis]);
            let weight = it.in_constant_time(|it| it.scalar(number, 1));
            let term = it.combine(&source.at(&neighbour), &weight);
            let (series, next) = (format!("0 to mod (n + m) {}", longest + 1), it.combine(&sum, &term));
            format!(
                "{{ {sum} = {start} In {{for {offset} <- {series} do next {sum} = {next} finally {sum}}} }}"
            )
        };
        let clauses =
            [self.cover(&interior, window), self.border(&bounds, &interior, &mut |_, at| source.at(at))];
        let array = self.plan(number, &bounds);
        self.bind_array(array, clauses.concat());
    }

    /// Time steps of a stencil that wraps round, with an array of coefficients and a carried scalar.
    fn steps_on_a_ring(&mut self, number: Number) {
        let bounds = self.shape();
        let (initial, coefficients) = (self.input(number, &bounds, true), self.input(number, &bounds, false));
        let [now, clock, time] = ["now", "clock", "i"].map(|prefix| self.name(prefix));
        let current = Array { name: now.clone(), ..initial.clone() };
        let element = &mut |it: &mut Self, at: &[String]| {
            let start = it.combine(&coefficients.at(at), &clock);
            (0..=it.tape.below(3)).fold(start, |sum, _| {
                let each =
                    at.iter().zip(&bounds).map(|(index, &interval)| it.neighbour_on_a_ring(index, interval));
                format!("({} - {sum})", current.at(&Vec::from_iter(each)))
            })
        };
        let (clause, array) = (self.clause(&bounds, element), self.plan(number, &bounds));
        let step = self.spell(&array, vec![clause], false);
        let (count, tick) = (self.tape.pick(&["2", "mod n 9", "11"]), self.constant(number));
        let body = format!("next {now} = {step} ; next {clock} = {clock} + {tick}");
        let repeated = format!("{{for {time} <- 1 to {count} do {body} finally {now}}}");
        let value = format!("{{ {now}, {clock} = {}, {tick}\n      In {repeated} }}", initial.name);
        self.adopt(initial, &value);
    }

    fn neighbour_on_a_ring(&mut self, index: &str, interval: Interval) -> String {
        let (first, last, offset) = (interval.first(), interval.last(), self.tape.pick(&[1, -1, 2, -3]));
        match self.tape.below(6) {
            0 => index.into(),
            1 | 2 => interval.wrap(&plus(index, offset - interval.lower)),
            3 => format!("(if {index} == {first} then {last} else {index} - 1)"),
            4 => format!("(if {index} < {last} then {index} + 1 else {first})"),
            _ => interval.clamp(&plus(index, offset)),
        }
    }
}
