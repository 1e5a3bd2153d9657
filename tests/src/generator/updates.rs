//! Loops whose steps change a part of an array and keep the rest.

use super::Generator;
use super::scope::{Array, Interval, Number, bounds_text, plus};

/// What the elements of one step are made from.
struct Step {
    old: Array,
    /// The element's own index.
    at: Vec<String>,
    /// Two indices along each axis that change from step to step, and are mostly in bounds.
    marks: Vec<[String; 2]>,
}

impl Generator {
    pub fn partial_updates(&mut self, number: Number) {
        let bounds = self.shape();
        let initial = self.input(number, &bounds, true);
        let [now, time, total] = ["now", "i", "s"].map(|prefix| self.name(prefix));
        let old = Array { name: now.clone(), ..initial.clone() };
        let (mut locals, mut body) = (vec![now.clone(), time.clone()], Vec::new());
        let mut marks = Vec::new();
        for interval in &bounds {
            let pair = [(); 2].map(|()| self.name("k"));
            for name in &pair {
                body.push(format!("{name} = {}", self.mark(*interval, &time)));
            }
            locals.extend(pair.clone());
            marks.push(pair);
        }
        let mut latest = old.clone();
        for _ in 0..=self.tape.below(5) / 3 {
            let mut value = self.scoped(|it| {
                it.enter(&time, Interval::constant(1, 9));
                it.revision(&latest, &marks)
            });
            if self.tape.one_in(4) {
                value = self.outline(&value, &locals.iter().map(String::as_str).collect::<Vec<_>>());
            }
            if self.tape.one_in(6) {
                value = format!("(if odd? {time} then {value} else {})", latest.name);
            }
            latest.name = self.name("now");
            locals.push(latest.name.clone());
            body.push(format!("{} = {value}", latest.name));
        }
        // A read of the old array, or of the new one, that may come after the update.
        let firsts: Vec<_> = marks.iter().map(|pair| pair[0].clone()).collect();
        let tests = firsts.iter().zip(&bounds).map(|(mark, interval)| interval.holds(mark));
        let is_inside = tests.collect::<Vec<_>>().join(" and ");
        let read = self.tape.pick(&[&latest, &old]).at(&firsts);
        body.push(format!("next {total} = if {is_inside} then {total} + {read} else {total}"));
        body.push(format!("next {now} = {}", latest.name));
        self.tape.shuffle(&mut body);

        let (count, zero) = (self.tape.pick(&["3", "mod m 5", "2", "mod n 9"]), self.constant(number));
        let repeated =
            format!("{{for {time} <- 1 to {count} do {} finally {now}, {total}}}", body.join(" ;\n      "));
        let both =
            self.bind("x", &format!("{{ {now}, {total} = {}, {zero}\n      In {repeated} }}", initial.name));
        if self.tape.one_in(3) {
            self.adopt(initial, &format!("{{ last, _ = {both} In last }}"));
        }
    }

    fn mark(&mut self, interval: Interval, time: &str) -> String {
        match self.tape.weighted(&[4, 4, 1, 1]) {
            0 => interval.clamp(&plus(time, interval.lower - 1)),
            1 => interval.clamp(&format!("(mod (5 * {time} + m) (1 + {}))", interval.length())),
            2 => interval.last(),
            _ => plus(time, self.tape.between(-2, 2)),
        }
    }

    /// A new version of `old`.
    fn revision(&mut self, old: &Array, marks: &[[String; 2]]) -> String {
        let at: Vec<_> = old.bounds.iter().map(|_| self.name("i")).collect();
        at.iter().zip(&old.bounds).for_each(|(index, &interval)| self.enter(index, interval));
        let step = Step { old: old.clone(), at, marks: marks.to_vec() };
        let (rank, bounds, index) = (step.at.len(), bounds_text(&old.bounds), step.at.join(","));
        if !self.tape.one_in(3) {
            return format!("make_{rank}D_array ({bounds}) {{fun ({index}) = {}}}", self.revised(&step, 2));
        }
        let axis = self.tape.below(rank);
        let (interval, mark) = (old.bounds[axis], &marks[axis][0]);
        let ranges = [
            format!("{} to min {} ({mark} - 1)", interval.first(), interval.last()),
            format!("max {} {mark} to {}", interval.first(), interval.last()),
        ];
        let clauses = ranges.map(|part| {
            let generator = |(other, whole): (usize, &Interval)| {
                let range =
                    if other == axis { part.clone() } else { self.series(&whole.first(), &whole.last()) };
                format!("{} <- {range}", step.at[other])
            };
            let generators = old.bounds.iter().enumerate().map(generator).collect::<Vec<_>>().join(" ; ");
            format!("[{index}] = {} || {generators}", self.revised(&step, 1))
        });
        format!("{{{rank}D_array ({bounds}) of {}}}", clauses.join("\n      | "))
    }

    /// An element, which is often the old one.
    fn revised(&mut self, step: &Step, depth: u32) -> String {
        let own = step.old.at(&step.at);
        let Some(depth) = depth.checked_sub(1) else {
            return if self.tape.one_in(2) { self.new_element(step) } else { own };
        };
        let axis = self.tape.below(step.at.len());
        let (index, interval, [first, second]) = (&step.at[axis], step.old.bounds[axis], &step.marks[axis]);
        let moved = |to: String| step.old.at(&[&step.at[..axis], &[to], &step.at[axis + 1..]].concat());
        let (test, changed) = match self.tape.weighted(&[8, 2, 2, 2, 2]) {
            0 => (self.part(step), self.new_element(step)),
            1 => (
                format!("{first} <= {index} and {index} <= {second}"),
                moved(format!("{first} + {second} - {index}")),
            ),
            2 => (format!("{index} > {first} and {index} > {}", interval.first()), moved(plus(index, -1))),
            3 => {
                let is_inner = interval.shrunk(1, 1).holds(index);
                let colour = format!("mod ({}) 2 == {}", step.at.join(" + "), self.tape.below(2));
                let reach = self.tape.pick(&[1, 1, 1, 0]);
                let neighbours = self.combine(&moved(plus(index, -1)), &moved(plus(index, reach)));
                (format!("{is_inner} and {colour}"), neighbours)
            }
            _ => {
                let other = format!("if {index} == {second} then {first} else {index}");
                return moved(format!("(if {index} == {first} then {second} else {other})"));
            }
        };
        format!("(if {test} then {changed} else {})", self.revised(step, depth))
    }

    /// A test that picks out some of the slots.
    fn part(&mut self, step: &Step) -> String {
        let test = |it: &mut Self| {
            let axis = it.tape.below(step.at.len());
            let relation = it.tape.pick(&["==", "==", ">", "<=", "<>"]);
            format!("{} {relation} {}", step.at[axis], it.tape.pick(&step.marks[axis]))
        };
        let first = test(self);
        match self.tape.below(5) {
            0 | 1 => first,
            2 | 3 => format!("({first} {} {})", self.tape.pick(&["and", "and", "or"]), test(self)),
            _ => format!("({first} {} {})", self.tape.pick(&["and", "or"]), self.condition(0)),
        }
    }

    /// A mix of old elements from the marked rows and columns.
    fn new_element(&mut self, step: &Step) -> String {
        let mut element = self.scalar(step.old.number, 1);
        for _ in 0..self.tape.below(4) {
            let subscript = |(own, [first, second]): (&String, &[String; 2])| {
                self.tape.pick(&[own, own, first, second]).clone()
            };
            let subscripts: Vec<_> = step.at.iter().zip(&step.marks).map(subscript).collect();
            element = self.combine(&step.old.at(&subscripts), &element);
        }
        element
    }
}
