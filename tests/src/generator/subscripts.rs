//! Subscripts that are affine only in pieces, or only in terms of a stride that is not constant.

use super::Generator;
use super::fills::{Clause, Loop};
use super::scope::{Interval, Number, integer, plus};

impl Generator {
    /// Each element mixes some of another array's, which are shifted and then brought back in range.
    pub fn shifted_reads(&mut self, number: Number) {
        let bounds = self.shape();
        let source = self.input(number, &bounds, false);
        let array = self.plan(number, &bounds);
        let clauses = self.cover(&bounds, &mut |it, at| {
            let mut sum = it.scalar(number, 0);
            for _ in 0..=it.tape.below(3) {
                let mut shifted: Vec<_> = at.iter().map(|index| it.shifted(index)).collect();
                let tap = it.tape.one_in(4).then(|| it.name("i"));
                if let (Some(tap), Some(last)) = (&tap, shifted.last_mut()) {
                    *last = format!("({last} {} {tap})", it.tape.pick(&['+', '-']));
                }
                let read = if it.tape.one_in(6) {
                    let is_inside = super::fills::inside(&bounds, &shifted);
                    format!("(if {is_inside} then {} else {})", source.at(&shifted), it.constant(number))
                } else {
                    let fitted = shifted.iter().zip(&bounds).map(|(index, &within)| it.fitted(index, within));
                    source.at(&fitted.collect::<Vec<_>>())
                };
                sum = match tap {
                    None => format!("({read} - {sum})"),
                    Some(tap) => {
                        let (total, series) =
                            (it.name("s"), it.tape.pick(&["-1 to mod m 3", "mod n 3 downto -2"]));
                        let body = format!("next {total} = {read} - {total}");
                        format!(
                            "{{ {total} = {sum} In {{for {tap} <- {series} do {body} finally {total}}} }}"
                        )
                    }
                };
            }
            sum
        });
        self.bind_array(array, clauses);
    }

    /// Differences of a flux along the last axis, weighted by what depends on that axis alone.
    pub fn fluxes(&mut self, number: Number) {
        let bounds = self.shape();
        let (axis, last) = (bounds.len() - 1, bounds[bounds.len() - 1]);
        let wider = [&bounds[..axis], &[last.shrunk(-3, -3)]].concat();
        let source = self.input(number, &wider, false);
        let array = self.plan(number, &bounds);
        let clauses = self.cover(&bounds, &mut |it, at| {
            let read = |offset| source.at(&[&at[..axis], &[plus(&at[axis], offset)]].concat());
            let (reach, scale) = (it.tape.between(0, 1), it.constant(number));
            let flux = |by| format!("({} * {} - {scale} * {})", read(by), read(by + reach), read(by - 1));
            let terms: Vec<_> = (0..=1 + it.tape.below(2)).map(|_| flux(it.tape.between(-2, 2))).collect();
            let root = format!("(floor (sqrt (float ({} + 9))))", at[axis]);
            format!("(({}) * {})", terms.join(" - "), super::scalars::convert(&root, Number::Int, number))
        });
        self.bind_array(array, clauses);
    }

    fn shifted(&mut self, index: &str) -> String {
        match self.tape.weighted(&[8, 2, 2, 1, 1, 1, 1, 1]) {
            0 => plus(index, self.tape.between(-2, 2)),
            1 => format!("({index} - (mod m 7 - 3))"),
            2 => format!("({index} + {})", self.tape.pick(&["div n 2", "n - 1", "m", "maxint - 20"])),
            3 => format!("({} * {index} + 1)", integer(self.tape.pick(&[2, -1, 3]))),
            4 => {
                let (division, shift) = (self.tape.pick(&["div", "quo"]), self.tape.between(-2, 2));
                format!("({division} {} {})", plus(index, shift), self.tape.pick(&["2", "3", "4", "(m + 1)"]))
            }
            5 => format!("({} {index} (8 * m))", self.tape.pick(&["logxor", "logand", "logior"])),
            6 => format!("(logand ({index} + 1) (ash 1 (mod m 7) - 1))"),
            _ => format!("(rem ({index} - 3) (m + 1))"),
        }
    }

    /// A member of `within` for an `index` that is near it, and mostly for any other too.
    fn fitted(&mut self, index: &str, within: Interval) -> String {
        let (first, last, length) = (within.first(), within.last(), within.length());
        let choice = |below: &str, above: &str| {
            format!("(if {index} < {first} then {below} else if {index} > {last} then {above} else {index})")
        };
        match self.tape.weighted(&[10, 4, 3, 2, 1]) {
            0 => within.wrap(&plus(index, -within.lower)),
            1 => within.clamp(index),
            2 => choice(&format!("{index} + {length}"), &format!("{index} - {length}")),
            3 => choice(&first, &last),
            _ => choice(&format!("2 * {first} - {index}"), &format!("2 * {last} - {index}")),
        }
    }

    /// A vector that holds the rows of a matrix one after another, and one that is made from it.
    pub fn flattened(&mut self, number: Number) {
        self.degree = self.degree.max(2);
        let (lower, origin) = (self.tape.between(0, 1), self.tape.between(0, 1));
        let (rows, columns) = self.tape.pick(&[("n", "m"), ("n", "n"), ("m", "(n + 1)"), ("n", "(2 * m)")]);
        // Seldom, the array is too long or too short for its clauses.
        let excess = self.tape.pick(&[0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, -1]);
        let upper = plus(&format!("{rows} * {columns}"), lower - 1 + excess);
        let position = |row: &str, column: &str| {
            format!("{} * {columns} + {}", plus(row, -origin), plus(column, lower - origin))
        };
        let (first, last_row, last_column) =
            (integer(origin), plus(rows, origin - 1), plus(columns, origin - 1));
        let mut source: Option<String> = None;
        for _ in 0..2 {
            let [own, i, j] = ["self", "i", "i"].map(|prefix| self.name(prefix));
            let mut value = self.irregular(number, &[i.clone(), j.clone()]);
            for _ in 0..self.tape.below(3) {
                let read = source.as_ref().filter(|_| !self.tape.one_in(4)).unwrap_or(&own);
                let (test, at) = match self.tape.below(if *read == own { 2 } else { 5 }) {
                    0 => (format!("{i} > {first}"), position(&plus(&i, -1), &j)),
                    1 => (format!("{j} > {first}"), position(&i, &plus(&j, -1))),
                    2 => (format!("{i} < {last_row}"), format!("{} + {columns}", position(&i, &j))),
                    3 => (
                        "True".into(),
                        format!("{} * {rows} + {}", plus(&j, -origin), plus(&i, lower - origin)),
                    ),
                    _ => (format!("{i} + {j} < {last_row} + {last_column}"), position(&i, &plus(&j, 1))),
                };
                value = format!("({value} - (if {test} then {read}[{at}] else {}))", self.constant(number));
            }
            let clause = |rows: String, columns: String| Clause {
                loops: vec![
                    Loop { index: i.clone(), series: rows },
                    Loop { index: j.clone(), series: columns },
                ],
                condition: None,
                subscripts: vec![position(&i, &j)],
                value: value.clone(),
            };
            let (all_rows, all_columns) =
                (format!("{first} to {last_row}"), format!("{first} to {last_column}"));
            let gap = self.tape.pick(&[1, 1, 1, 1, 1, 1, 0, 2]);
            let clauses = match self.tape.below(4) {
                0 | 1 => vec![clause(all_rows, all_columns)],
                2 => vec![
                    clause(all_rows.clone(), format!("{first} to div {last_column} 2")),
                    clause(all_rows, format!("div {last_column} 2 + {gap} to {last_column}")),
                ],
                _ => vec![
                    clause(format!("{first} to {last_row} - {gap}"), all_columns.clone()),
                    clause(format!("{last_row} to {last_row}"), all_columns),
                ],
            };
            let clauses: Vec<_> = clauses.iter().map(|clause| self.comprehension_clause(clause)).collect();
            let whole = format!("{{vector ({lower},{upper}) of\n        {}}}", clauses.join("\n      | "));
            source = Some(self.bind("A", &format!("{{ {own} = {whole} In {own} }}")));
        }
    }
}
