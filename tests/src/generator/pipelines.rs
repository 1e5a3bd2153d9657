//! Arrays that feed each other, sums side by side, and constant tables: what fusion and merging look for.

use super::Generator;
use super::scope::{Interval, Number, plus};

impl Generator {
    pub fn pipeline(&mut self, number: Number) {
        match self.tape.below(3) {
            0 => self.producer_and_reader(number),
            1 => self.sibling_sums(number),
            _ => self.table_stencil(number),
        }
    }

    /// An array of one clause that another reads at a few offsets, which may be out of bounds.
    fn producer_and_reader(&mut self, number: Number) {
        let bounds: Vec<_> = (0..=self.tape.below(2)).map(|_| self.interval()).collect();
        let source = self.plan(number, &bounds);
        let clause = self.clause(&bounds, &mut |it, _| it.scalar(number, 1));
        let (name, value) = (self.name("stage"), self.spell(&source, vec![clause], true));
        let reader = self.plan(number, &bounds);
        let clause = self.clause(&bounds, &mut |it, at| {
            (0..=it.tape.below(3)).fold(it.scalar(number, 0), |sum, _| {
                let subscripts: Vec<_> =
                    at.iter().zip(&bounds).map(|(index, &interval)| it.nearby(index, interval)).collect();
                it.combine(&sum, &format!("{name}[{}]", subscripts.join(",")))
            })
        });
        let result = self.spell(&reader, vec![clause], true);
        self.adopt(reader, &format!("{{ {name} = {value}\n      In {result} }}"));
    }

    fn nearby(&mut self, index: &str, interval: Interval) -> String {
        let shifted = plus(index, self.tape.pick(&[1, -1]));
        match self.tape.weighted(&[8, 4, 4, 2, 1]) {
            0 => index.into(),
            1 => interval.wrap(&shifted),
            2 => interval.clamp(&shifted),
            3 => interval.mirror(index),
            _ => shifted,
        }
    }

    /// Two sums over one range with a term in common. The second may need the first.
    fn sibling_sums(&mut self, number: Number) {
        let (interval, index) = (self.interval(), self.name("i"));
        let common = self.scoped(|it| {
            it.enter(&index, interval);
            it.scalar(number, 2)
        });
        for _ in 0..2 {
            self.bind_scalar(number, |it| {
                let (sum, initial) = (it.name("s"), it.scalar(number, 0));
                let term = it.scoped(|it| {
                    it.enter(&index, interval);
                    let own = it.scalar(number, 1);
                    it.combine(&common, &own)
                });
                let series = format!("{} to {}", interval.first(), interval.last());
                format!("{{ {sum} = {initial} In {{for {index} <- {series} do next {sum} = {sum} + {term} finally {sum}}} }}")
            });
        }
    }

    /// A field with a row for each entry of a table of offsets, and the sums of its columns.
    fn table_stencil(&mut self, number: Number) {
        let (entries, along) = (Interval::constant(self.tape.pick(&[0, 1]), 3), self.interval());
        let [table, field, entry, sum, index] =
            ["table", "field", "i", "s", "i"].map(|prefix| self.name(prefix));
        let offsets: Vec<_> =
            (entries.lower..=3).map(|_| format!("({})", self.tape.between(-2, 2))).collect();
        let element = self.scoped(|it| {
            it.enter(&entry, entries);
            it.enter(&index, along);
            it.scalar(number, 1)
        });
        let (rows, columns) = (format!("{},3", entries.lower), format!("{},{}", along.first(), along.last()));
        let sums = self.plan(number, &[along]);
        let clause = self.clause(&[along], &mut |it, at| {
            let read = format!("{field}[{entry},{}]", along.wrap(&format!("({} + {table}[{entry}])", at[0])));
            let (initial, last) = (it.scalar(number, 0), if it.tape.one_in(16) { 4 } else { 3 });
            let series = format!("{} to {last}", entries.lower);
            format!("{{ {sum} = {initial} In {{for {entry} <- {series} do next {sum} = {read} - {sum} finally {sum}}} }}")
        });
        let generators =
            format!("{entry} <- {} ; {index} <- {}", rows.replace(',', " to "), columns.replace(',', " to "));
        let bindings = [
            format!("{table} = {{vector ({rows}) of {}}}", offsets.join(" ")),
            format!(
                "{field} = {{matrix ({rows}),({columns}) of [{entry},{index}] = {element} || {generators}}}"
            ),
        ];
        let result = self.spell(&sums, vec![clause], true);
        self.adopt(sums, &format!("{{ {}\n      In {result} }}", bindings.join(" ;\n      ")));
    }
}
