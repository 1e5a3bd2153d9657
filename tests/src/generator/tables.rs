//! Time loops whose subscripts and loop bounds come from tables.

use super::Generator;
use super::scope::{Array, Number, bounds_text};

impl Generator {
    pub fn sparse_steps(&mut self, number: Number) {
        let interval = self.interval();
        let start = self.input(number, &[interval], true);
        self.degree = self.degree.max(1);
        let [table, now, row, at, sum] = ["table", "now", "i", "k", "s"].map(|prefix| self.name(prefix));
        let (first, last, bounds) = (interval.first(), interval.last(), bounds_text(&[interval]));
        let inside = interval.wrap(&format!("({row} * {row} + {})", self.tape.below(5)));
        // A table may hold a mark or a stray entry, or lack one.
        let entry = match self.tape.weighted(&[4, 2, 1, 1]) {
            0 => inside,
            1 => format!("if mod {row} 3 == 0 then {first} - 1 else {inside}"),
            2 => {
                format!("if {row} == 4 then {} else {inside}", self.tape.pick(&["maxint", "minint", "n + m"]))
            }
            _ => format!("{inside} + 1"),
        };
        let filter = if self.tape.one_in(6) { format!(" when {row} <> 5") } else { String::new() };
        let element = match self.tape.below(4) {
            0 => format!("{now}[{table}[{row}]] + {now}[{row}]"),
            1 => format!("if {table}[{row}] < {first} then {now}[{row}] else {now}[{table}[{row}]]"),
            2 => format!(
                "if mod {row} 3 == 0 or {row} == 4 or {row} == 5 then {now}[{row}] else {now}[{table}[{row}]]"
            ),
            _ => format!(
                "{{ {sum} = {now}[{row}] In {{for {at} <- {table}[{row}] to min {last} ({table}[{row}] + 2) do \
                 next {sum} = {sum} + {now}[{table}[{at}]] finally {sum}}} }}"
            ),
        };
        let rows = format!("{row} <- {first} to {last}");
        let value = format!(
            "{{ {table} = {{array ({bounds}) of [{row}] = {entry} || {rows}{filter}}} ; {now} = {}\n      \
             In {{for _ <- 1 to 1 + mod m 3 do next {now} = {{array ({bounds}) of [{row}] = {element} || {rows}}} finally {now}}} }}",
            start.name
        );
        self.adopt(Array { is_functional: true, ..start }, &value);
    }
}
