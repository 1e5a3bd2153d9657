//! Records and small arrays as values: in arrays, lists, loops, accumulators and calls.

use super::Generator;
use super::scope::{Interval, Number, bounds_text};

/// A type whose values hold a few integers.
#[derive(Clone)]
enum Aggregate {
    /// `{record first = …; second = …}`
    Record(Box<[Aggregate; 2]>),
    /// `Both … …`, which is read by matching.
    Constructor(Box<[Aggregate; 2]>),
    Array(Vec<Interval>, Box<Aggregate>),
    Integer,
}

impl Generator {
    pub fn bind_aggregates(&mut self) {
        let ty = self.aggregate_type(2);
        let interval = self.interval();
        let (index, elements) = (self.name("i"), self.name("R"));
        let (first, last, bounds) = (interval.first(), interval.last(), bounds_text(&[interval]));
        let (initial, earlier) = (self.aggregate(&ty, &[]), format!("{elements}[{index} - 1]"));
        let is_recurrent = self.tape.one_in(3);
        let element = self.scoped(|it| {
            it.enter(&index, interval);
            let (plain, derived) = (it.aggregate(&ty, &[]), it.aggregate(&ty, &[&earlier]));
            if is_recurrent { format!("if {index} == {first} then {plain} else {derived}") } else { plain }
        });
        let generator = format!("{index} <- {first} to {last}");
        self.statements.push(if self.tape.one_in(4) {
            format!("{elements} = I_array {bounds} ; {{for {generator} do {elements}[{index}] = {element}}}")
        } else {
            format!("{elements} = {{array {bounds} of [{index}] = {element} || {generator}}}")
        });
        self.bound.push(elements.clone());

        let (state, item, own) = (self.name("s"), self.name("e"), format!("{elements}[{index}]"));
        let next = self.aggregate(&ty, &[&state, &item]);
        let step = format!("{{fun {state} {item} = {next}}}");
        let result = match self.tape.below(5) {
            0 => format!(
                "{{ {state} = {initial} In {{for {generator} do {item} = {own} ; next {state} = {next} finally {state}}} }}"
            ),
            1 => format!("(foldl {step} {initial} (reverse {{: {own} || {generator}}}))"),
            2 => {
                let (walk, at) = (self.name("walk"), self.name("k"));
                let again = format!("{step} ({walk} ({at} + 1)) {elements}[{at}]");
                format!(
                    "{{ def {walk} {at} = if {at} > {last} then {initial} else {again} In {walk} {first} }}"
                )
            }
            3 => {
                let sum = format!("{{fun {state} {item} = {}}}", self.sum_of(&ty, &state, &item));
                let updates = format!("[mod {index} 2] = {own} || {generator}");
                format!(
                    "{{array (0,1) of [0] = {initial} | [1] = {initial} accumulate {sum} of {updates}}}[1]"
                )
            }
            _ => format!("{elements}[{}]", self.int(0)),
        };
        if self.tape.one_in(3) {
            self.bind("r", &result);
        } else {
            let parts = [(); 2].map(|()| self.integer_in(&ty, "whole"));
            self.bind_scalar(Number::Int, |_| {
                format!("{{ whole = {result} In {} + 3 * {} }}", parts[0], parts[1])
            });
        }
        if self.tape.one_in(5) {
            self.results.push((elements.clone(), elements));
        }
    }

    fn aggregate_type(&mut self, depth: u32) -> Aggregate {
        let inner = |it: &mut Self| {
            if depth > 1 && it.tape.one_in(3) { it.aggregate_type(depth - 1) } else { Aggregate::Integer }
        };
        match self.tape.below(5) {
            0 => Aggregate::Record(Box::new([inner(self), inner(self)])),
            1 => Aggregate::Constructor(Box::new([inner(self), inner(self)])),
            2 => Aggregate::Array(
                vec![Interval::constant(1, 2), Interval::constant(-1, 1)],
                Box::new(Aggregate::Integer),
            ),
            _ => {
                Aggregate::Array(vec![Interval::constant(0, self.tape.between(0, 4))], Box::new(inner(self)))
            }
        }
    }

    /// A value of the type, which may use `sources` of the same type.
    fn aggregate(&mut self, ty: &Aggregate, sources: &[&str]) -> String {
        self.in_constant_time(|it| {
            let made = it.assemble(ty, ty, sources);
            match it.tape.pick_any(sources).filter(|_| it.tape.one_in(4)) {
                Some(source) => format!("(if {} then {source} else {made})", it.condition(0)),
                None => made,
            }
        })
    }

    fn assemble(&mut self, part: &Aggregate, whole: &Aggregate, sources: &[&str]) -> String {
        match part {
            Aggregate::Integer => {
                let read: Vec<_> = sources.iter().map(|source| self.integer_in(whole, source)).collect();
                let own = self.int(0);
                read.iter().fold(own, |all, each| self.combine(&all, each))
            }
            Aggregate::Record(fields) | Aggregate::Constructor(fields) => {
                let [first, second] = fields.each_ref().map(|field| self.assemble(field, whole, sources));
                pair(part, &first, &second)
            }
            Aggregate::Array(bounds, element) => self.scoped(|it| {
                let indices: Vec<_> = bounds.iter().map(|_| it.name("j")).collect();
                indices.iter().zip(bounds).for_each(|(index, &interval)| it.enter(index, interval));
                let source =
                    it.tape.pick_any(sources).filter(|_| std::ptr::eq(part, whole) && it.tape.one_in(2));
                let own = source.map_or(bounds_text(bounds), |source| format!("bounds ({source})"));
                let element = it.assemble(element, whole, sources);
                format!("(make_{}D_array ({own}) {{fun ({}) = {element}}})", bounds.len(), indices.join(","))
            }),
        }
    }

    /// One of the integers in a value, or one that only needs the value to be there.
    fn integer_in(&mut self, ty: &Aggregate, value: &str) -> String {
        let side = self.tape.below(2);
        match ty {
            Aggregate::Integer => value.into(),
            Aggregate::Constructor(_) if self.tape.one_in(5) => format!("({{fun (Both _ _) = 1}} {value})"),
            Aggregate::Record(fields) | Aggregate::Constructor(fields) => {
                self.integer_in(&fields[side], &side_of(ty, value, side))
            }
            Aggregate::Array(_, element) if self.tape.one_in(5) => {
                let (total, item) = (self.name("t"), self.name("e"));
                let term = if self.tape.one_in(3) { "1".into() } else { self.integer_in(element, &item) };
                format!("(foldl {{fun {total} {item} = 2 * {total} + {term}}} 0 {value})")
            }
            Aggregate::Array(bounds, element) => {
                let index: Vec<_> = bounds.iter().map(|&interval| self.small_index(interval)).collect();
                self.integer_in(element, &format!("({value})[{}]", index.join(",")))
            }
        }
    }

    fn small_index(&mut self, interval: Interval) -> String {
        let own = self
            .scope
            .indices
            .iter()
            .rev()
            .find(|(_, range)| *range == interval)
            .map(|(name, _)| name.clone());
        match (self.tape.weighted(&[10, 4, 4, 3, 1]), own) {
            (0, Some(index)) => index,
            (1, Some(index)) => interval.mirror(&index),
            (3, _) => interval.wrap(&self.int(0)),
            (4, _) => self.int(0),
            _ => super::scope::integer(self.tape.between(interval.lower, interval.offset)),
        }
    }

    /// The sum of two values, integer by integer, which an accumulator may take in any order.
    fn sum_of(&mut self, ty: &Aggregate, left: &str, right: &str) -> String {
        match ty {
            Aggregate::Integer => format!("({left} + {right})"),
            Aggregate::Record(fields) | Aggregate::Constructor(fields) => {
                let [first, second] = [0, 1].map(|side| {
                    self.sum_of(&fields[side], &side_of(ty, left, side), &side_of(ty, right, side))
                });
                pair(ty, &first, &second)
            }
            Aggregate::Array(bounds, element) => {
                let index = self.name("p");
                let sum = self.sum_of(element, &format!("({left})[{index}]"), &format!("({right})[{index}]"));
                format!("(make_{}D_array ({}) {{fun {index} = {sum}}})", bounds.len(), bounds_text(bounds))
            }
        }
    }
}

fn pair(ty: &Aggregate, first: &str, second: &str) -> String {
    match ty {
        Aggregate::Record(_) => format!("{{record first_part = {first}; second_part = {second}}}"),
        _ => format!("(Both {first} {second})"),
    }
}

fn side_of(ty: &Aggregate, value: &str, side: usize) -> String {
    match ty {
        Aggregate::Record(_) => format!("({value}).{}", ["first_part", "second_part"][side]),
        _ => format!("({{fun (Both {}) = side}} {value})", ["side _", "_ side"][side]),
    }
}
