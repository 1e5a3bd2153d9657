//! The many ways to spell one array: which clauses cover it, and in what notation.

use super::Generator;
use super::scope::{Array, Interval, Number, bounds_text, plus};

/// Defines `array[subscripts] = value` in each iteration of its loops.
#[derive(Clone)]
pub struct Clause {
    pub loops: Vec<Loop>,
    pub condition: Option<String>,
    pub subscripts: Vec<String>,
    pub value: String,
}

#[derive(Clone)]
pub struct Loop {
    pub index: String,
    pub series: String,
}

/// Makes the value of an element from the text of its subscripts.
pub type Element<'a> = &'a mut dyn FnMut(&mut Generator, &[String]) -> String;

impl Generator {
    /// An array that is not yet defined.
    pub fn plan(&mut self, number: Number, bounds: &[Interval]) -> Array {
        Array { name: self.name("self"), number, bounds: bounds.into(), is_functional: true }
    }

    /// One clause for a whole box.
    pub fn clause(&mut self, region: &[Interval], element: Element<'_>) -> Clause {
        self.scoped(|it| {
            let subscripts: Vec<_> = region.iter().map(|_| it.name("i")).collect();
            let mut loops = Vec::new();
            for (index, &interval) in subscripts.iter().zip(region) {
                it.enter(index, interval);
                loops.push(Loop {
                    index: index.clone(),
                    series: it.series(&interval.first(), &interval.last()),
                });
            }
            Clause { loops, condition: None, value: element(it, &subscripts), subscripts }
        })
    }

    /// Clauses that together cover a box, or very nearly.
    pub fn cover(&mut self, region: &[Interval], element: Element<'_>) -> Vec<Clause> {
        let mut one = self.clause(region, element);
        let style = self.tape.weighted(&[30, 4, 4, 4, 4, 1]);
        if style == 0 {
            return vec![one];
        }
        let mut other = self.clause(region, element);
        let axis = self.tape.below(region.len());
        let (first, last) = (region[axis].first(), region[axis].last());
        let middle = format!("quo ({first} + {last}) 2");
        let series = match style {
            1 => [format!("{first} to {last} by 2"), format!("{} to {last} by 2", plus(&first, 1))],
            2 => [format!("{first} to {middle}"), format!("{middle} + 1 to {last}")],
            // Two triangles.
            3 if axis > 0 && region[0] == region[axis] => [
                format!("{first} to {}", one.subscripts[0]),
                format!("{} + 1 to {last}", other.subscripts[0]),
            ],
            3 | 4 => {
                let modulus = self.tape.between(2, 3);
                one.condition = Some(format!("mod {} {modulus} == 0", one.subscripts[axis]));
                other.condition = Some(format!("mod {} {modulus} <> 0", other.subscripts[axis]));
                return vec![one, other];
            }
            // An overlap, or a gap.
            _ => {
                [format!("{first} to {middle}"), format!("{middle} + {} to {last}", self.tape.pick(&[0, 2]))]
            }
        };
        [one.loops[axis].series, other.loops[axis].series] = series;
        vec![one, other]
    }

    /// Clauses for all of `outer` that is not in `inner`.
    pub fn border(&mut self, outer: &[Interval], inner: &[Interval], element: Element<'_>) -> Vec<Clause> {
        if self.tape.one_in(4) {
            let mut clause = self.clause(outer, element);
            clause.condition = Some(format!("not ({})", inside(inner, &clause.subscripts)));
            return vec![clause];
        }
        let mut clauses = Vec::new();
        for (axis, (whole, kept)) in outer.iter().zip(inner).enumerate() {
            let below = (0..kept.lower - whole.lower).map(|step| plus(&whole.first(), step));
            let above = (0..whole.offset - kept.offset).map(|step| plus(&whole.last(), -step));
            for edge in below.chain(above) {
                let across = [&inner[..axis], &outer[axis + 1..]].concat();
                let with_edge = |others: &[String]| {
                    [&others[..axis], std::slice::from_ref(&edge), &others[axis..]].concat()
                };
                let clause = self.clause(&across, &mut |it, others| element(it, &with_edge(others)));
                clauses.push(Clause { subscripts: with_edge(&clause.subscripts), ..clause });
            }
        }
        clauses
    }

    /// Binds the array in `main`, in any notation.
    pub fn bind_array(&mut self, mut array: Array, clauses: Vec<Clause>) -> Array {
        array.is_functional = !self.tape.one_in(3);
        let value = self.spell(&array, clauses, true);
        self.adopt(array, &value)
    }

    pub fn adopt(&mut self, array: Array, value: &str) -> Array {
        let array = Array { name: self.bind("A", value), ..array };
        self.scope.arrays.push(array.clone());
        array
    }

    /// `is_in_main` says that the clauses use no names but `main`'s, so functions can take them over.
    pub fn spell(&mut self, array: &Array, mut clauses: Vec<Clause>, is_in_main: bool) -> String {
        self.tape.shuffle(&mut clauses);
        for clause in &mut clauses {
            let is_rectangular = !clause.loops.iter().any(|each| each.series.contains('i'));
            if is_rectangular && self.tape.one_in(5) {
                clause.loops.reverse();
            }
        }
        let (name, bounds, rank) = (&array.name, bounds_text(&array.bounds), array.bounds.len());
        if array.is_functional {
            let clauses: Vec<_> = clauses.iter().map(|clause| self.comprehension_clause(clause)).collect();
            let whole = format!("{{{rank}D_array {bounds} of\n        {}}}", clauses.join("\n      | "));
            return if super::mentions(&whole, name) {
                format!("{{ {name} = {whole} In {name} }}")
            } else {
                whole
            };
        }
        let mut statements = vec![format!("{name} = {rank}D_I_array ({bounds})")];
        for clause in &clauses {
            let stores = self.stores(array, clause);
            let is_called = is_in_main && self.tape.one_in(2);
            statements.push(if is_called {
                format!("_ = {}", self.outline(&stores, &[name]))
            } else {
                stores
            });
        }
        format!("{{ {}\n      In {name} }}", statements.join(" ;\n      "))
    }

    pub fn comprehension_clause(&mut self, clause: &Clause) -> String {
        let mut text = format!("[{}] = {}", clause.subscripts.join(","), clause.value);
        for (position, Loop { index, series }) in clause.loops.iter().enumerate() {
            let bound = if self.tape.one_in(3) { self.loop_bound() } else { "" };
            text += &format!(" {} {index} <- {series}{bound}", if position == 0 { "||" } else { ";" });
        }
        text + &clause.condition.as_ref().map_or(String::new(), |condition| format!(" when {condition}"))
    }

    fn stores(&mut self, array: &Array, clause: &Clause) -> String {
        let mut text = format!("{} = {}", array.at(&clause.subscripts), clause.value);
        if let Some(condition) = &clause.condition {
            text = format!("if {condition} then {{ {text} }}");
        }
        for Loop { index, series } in clause.loops.iter().rev() {
            let opening = if self.tape.one_in(2) { self.loop_opening() } else { " do ".into() };
            text = format!("{{for {index} <- {series}{opening}{text}}}");
        }
        if clause.loops.is_empty() { format!("{{ {text} }}") } else { text }
    }
}

/// Whether the subscripts are in the box.
pub fn inside(region: &[Interval], subscripts: &[String]) -> String {
    let tests = region.iter().zip(subscripts).map(|(interval, subscript)| interval.holds(subscript));
    tests.collect::<Vec<_>>().join(" and ")
}
