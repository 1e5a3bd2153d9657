//! Computing a value for several iterations at once, one in each lane of a few vectors.
//!
//! A value is emitted in the form that its user asks for: indices stay scalars, and arithmetic
//! becomes vectors. What has no vector form is computed lane by lane and packed.

use idopt_core::Unary;
use rustc_hash::FxHashSet;

use crate::ir::*;
use crate::loops::counted::{Counted, Range};
use crate::loops::emit::{Emit, PLAIN_LOAD};
use crate::loops::nest::{Caution, Nest, Point, inputs};
use crate::loops::rewrite::Site;

/// How the values of a nest become vectors.
#[derive(Default)]
pub struct Forms {
    /// Those that differ from lane to lane. The others are computed once and repeated.
    pub varying: FxHashSet<Value>,
    /// Those whose instruction is applied to vectors. A conditional computes both branches.
    pub widened: FxHashSet<Value>,
    /// The results of the loads whose lanes are neighbours in memory.
    pub contiguous: FxHashSet<Value>,
    /// The subscripts that grow by 1 from lane to lane.
    pub consecutive: FxHashSet<Value>,
    /// The results of what must keep its place among the stores, and so is never computed a second time.
    pub pinned: FxHashSet<Value>,
}

impl Forms {
    /// Each lane has an iteration of `outer`, and values of its own for `carried`.
    pub fn across(site: &Site, values: &Values, nest: &Nest, outer: Counted, carried: &[Value]) -> Self {
        let varying = nest.dependents(&[&[outer.index], carried].concat());
        let mut forms = Forms { varying, ..Forms::default() };
        outer.body.walk(&mut |instruction| {
            if !instruction.any(&mut |inner| !is_lanewise(values, inner)) {
                forms.widened.extend(&instruction.results);
            } else if let Some(([.., column], _)) = plain_access(instruction)
                && nest.stride(site, *column, outer.index, &forms.varying) == Some(1)
            {
                forms.consecutive.insert(*column);
                if forms.is_contiguous(values, instruction) {
                    forms.contiguous.extend(&instruction.results);
                }
            }
        });
        forms
    }

    /// Whether it loads or stores a number, with no check, at neighbouring slots in neighbouring lanes.
    pub fn is_contiguous(&self, values: &Values, access: &Instruction) -> bool {
        let Some(([fixed @ .., column], element)) = plain_access(access) else { return false };
        matches!(values[element], Type::Int | Type::Float)
            && self.consecutive.contains(column)
            && !fixed.iter().any(|operand| self.varying.contains(operand))
    }
}

/// The array and index of a load or store that has no check, and the value that it moves.
fn plain_access(instruction: &Instruction) -> Option<(&[Value], Value)> {
    match (&instruction.op, &instruction.operands[..]) {
        (&PLAIN_LOAD, place) => Some((place, instruction.result())),
        (Op::Store { check_bounds: false, tracked: false, .. }, [place @ .., value]) => Some((place, *value)),
        _ => None,
    }
}

#[derive(Clone)]
pub struct Wide<'a> {
    site: &'a Site<'a>,
    nest: &'a Nest<'a>,
    forms: &'a Forms,
    lanes: u8,
    uniform: Point<'a>,
    /// For each lane of each vector in turn.
    scalars: Vec<Point<'a>>,
    vectors: Vec<Substitution>,
}

/// Whether the instruction has a vector form that is harmless in every lane.
pub fn is_lanewise(values: &Values, instruction: &Instruction) -> bool {
    let are_numbers = |list: &[Value]| list.iter().all(|&value| values[value].element() != Element::Pointer);
    let has_vector_form = match instruction.op {
        Op::Binary(binary) => !binary.is_costly(),
        Op::Unary(unary) => {
            use Unary::*;
            matches!(unary, Negate | Abs | Not | IntToFloat | Floor | Ceiling | Truncate | Round | Sqrt)
        }
        Op::Constant(_) | Op::Compare(_) | Op::Select | Op::If => true,
        _ => false,
    };
    has_vector_form && are_numbers(&instruction.results)
}

impl<'a> Wide<'a> {
    pub fn new(site: &'a Site<'a>, nest: &'a Nest<'a>, forms: &'a Forms, vectors: usize) -> Self {
        let (lanes, uniform) = (site.lanes(), nest.at(&[], Caution::None));
        let scalars = vec![uniform.clone(); vectors * usize::from(lanes)];
        let vectors = vec![Substitution::default(); vectors];
        Wide { site, nest, forms, lanes, uniform, scalars, vectors }
    }

    /// Gives the lanes consecutive values of `index`, from `first`.
    pub fn bind_consecutive(&mut self, builder: &mut Builder, index: Value, first: Value) {
        for (lane, point) in (0..).zip(&mut self.scalars) {
            point.bind(index, builder.add(first, lane));
        }
    }

    /// Gives a value from outside the nest a new meaning.
    pub fn bind_uniform(&mut self, original: Value, value: Value) {
        self.uniform.bind(original, value);
    }

    pub fn bind_vectors(&mut self, part: usize, originals: &[Value], vectors: &[Value]) {
        self.vectors[part].extend(originals.iter().copied().zip(vectors.iter().copied()));
    }

    /// Emits `counted` over `range` for all lanes. `initial` and the results hold the carried values
    /// of each vector in turn.
    pub fn run(
        &self,
        builder: &mut Builder,
        counted: Counted,
        range: Range,
        initial: &[Value],
    ) -> Vec<Value> {
        builder.fold(range, initial, |builder, index, carried| {
            let mut inside = self.clone();
            inside.uniform.bind(counted.index, index);
            inside.bind_all(counted.carried, carried);
            inside.region(builder, counted.body)
        })
    }

    /// Emits `region` for all lanes, and gives its results for each vector in turn.
    pub fn region(&mut self, builder: &mut Builder, region: &Region) -> Vec<Value> {
        region.instructions.iter().for_each(|instruction| self.place(builder, instruction));
        self.all_vectors(builder, &region.results)
    }

    /// Emits the instruction now if it is a loop, a check or a store, or is pinned. The others wait to be
    /// asked for.
    fn place(&mut self, builder: &mut Builder, instruction: &Instruction) {
        let varies = inputs(instruction).iter().any(|input| self.forms.varying.contains(input));
        let is_due = instruction.is_loop()
            || instruction.results.iter().any(|result| self.forms.pinned.contains(result))
            || !self.site.effects.instruction(instruction).is_removable();
        if let Some(counted) = Counted::of(instruction).filter(|_| varies) {
            let range = self.uniform.range(builder, counted.range);
            let initial = self.all_vectors(builder, counted.initial);
            let results = self.run(builder, counted, range, &initial);
            self.bind_all(&instruction.results, &results);
        } else if varies && self.is_uniform_branch(builder.values, instruction) {
            let condition = self.uniform.value(builder, instruction.operands[0]);
            let arm = |at: usize| {
                let mut inside = self.clone();
                move |builder: &mut Builder| inside.region(builder, &instruction.regions[at])
            };
            let results = builder.if_else(condition, arm(0), arm(1));
            self.bind_all(&instruction.results, &results);
        } else if is_due && !varies {
            self.uniform.copy(builder, instruction);
        } else if is_due && let Op::Store { .. } = instruction.op {
            self.store(builder, instruction);
        } else if is_due && self.forms.is_contiguous(builder.values, instruction) {
            self.all_vectors(builder, &instruction.results);
        } else if is_due {
            (0..self.scalars.len()).for_each(|lane| self.copy_for_lane(builder, instruction, lane));
        }
    }

    /// Whether it is a conditional in which all lanes take one arm, and which yields only numbers.
    fn is_uniform_branch(&self, values: &Values, instruction: &Instruction) -> bool {
        instruction.op == Op::If
            && !self.forms.varying.contains(&instruction.operands[0])
            && instruction.results.iter().all(|&result| values[result].element() != Element::Pointer)
            && !instruction.results.iter().any(|result| self.forms.widened.contains(result))
    }

    fn store(&mut self, builder: &mut Builder, store: &Instruction) {
        if !self.forms.is_contiguous(builder.values, store) {
            return (0..self.scalars.len()).for_each(|lane| self.copy_for_lane(builder, store, lane));
        }
        let (&value, place) = store.operands.split_last().expect("a store has a value");
        for part in 0..self.vectors.len() {
            let first_lane = part * usize::from(self.lanes);
            let mut operands: Vec<_> = place.iter().map(|&it| self.scalar(builder, it, first_lane)).collect();
            operands.push(self.vector(builder, value, part));
            builder.effect(store.op.clone(), &operands);
        }
    }

    fn bind_all(&mut self, originals: &[Value], vectors: &[Value]) {
        for (part, vectors) in vectors.chunks(originals.len().max(1)).enumerate() {
            self.bind_vectors(part, originals, vectors);
        }
    }

    fn all_vectors(&mut self, builder: &mut Builder, originals: &[Value]) -> Vec<Value> {
        (0..self.vectors.len()).flat_map(|part| self.vectors(builder, originals, part)).collect()
    }

    pub fn vectors(&mut self, builder: &mut Builder, originals: &[Value], part: usize) -> Vec<Value> {
        originals.iter().map(|&original| self.vector(builder, original, part)).collect()
    }

    fn vector(&mut self, builder: &mut Builder, original: Value, part: usize) -> Value {
        if let Some(&vector) = self.vectors[part].get(&original) {
            return vector;
        }
        let ty = Type::Vector { element: builder.values[original].element(), lanes: self.lanes };
        let first_lane = part * usize::from(self.lanes);
        let vector = match self.nest.definition(original) {
            _ if !self.forms.varying.contains(&original) => {
                let scalar = self.uniform.value(builder, original);
                builder.splat(scalar, self.lanes)
            }
            Some(load) if self.forms.contiguous.contains(&original) => {
                let scalar = |&operand: &Value| self.scalar(builder, operand, first_lane);
                let operands: Vec<_> = load.operands.iter().map(scalar).collect();
                builder.value(load.op.clone(), &operands, ty)
            }
            Some(instruction) if self.forms.widened.contains(&original) => {
                let mut operands = instruction.operands.clone();
                let position = instruction.results.iter().position(|&result| result == original);
                operands
                    .extend(instruction.regions.iter().filter_map(|branch| Some(branch.results[position?])));
                let op = if instruction.op == Op::If { Op::Select } else { instruction.op.clone() };
                let operands = self.vectors(builder, &operands, part);
                builder.value(op, &operands, ty)
            }
            _ => {
                let lanes = first_lane..first_lane + usize::from(self.lanes);
                let scalars: Vec<_> = lanes.map(|lane| self.scalar(builder, original, lane)).collect();
                builder.value(Op::Pack, &scalars, ty)
            }
        };
        self.vectors[part].insert(original, vector);
        vector
    }

    fn scalar(&mut self, builder: &mut Builder, original: Value, lane: usize) -> Value {
        if !self.forms.varying.contains(&original) {
            return self.uniform.value(builder, original);
        }
        if self.scalars[lane].known(original).is_none() {
            let (lanes, ty) = (usize::from(self.lanes), builder.values[original]);
            // An index is computed again in each lane, but a float is taken from its vector.
            let is_float_arithmetic = ty == Type::Float && self.forms.widened.contains(&original);
            let is_in_vector = self.vectors[lane / lanes].contains_key(&original);
            let repeatable = self.nest.definition(original).filter(|instruction| {
                let is_unique = !instruction.regions.is_empty() || self.forms.pinned.contains(&original);
                !(is_float_arithmetic || is_in_vector && is_unique)
            });
            match repeatable {
                Some(instruction) => self.copy_for_lane(builder, instruction, lane),
                None => {
                    let vector = self.vector(builder, original, lane / lanes);
                    let scalar = builder.value(Op::Lane((lane % lanes) as u8), &[vector], ty);
                    self.scalars[lane].bind(original, scalar);
                }
            }
        }
        self.scalars[lane].value(builder, original)
    }

    fn copy_for_lane(&mut self, builder: &mut Builder, instruction: &Instruction, lane: usize) {
        for input in inputs(instruction) {
            let scalar = self.scalar(builder, input, lane);
            self.scalars[lane].bind(input, scalar);
        }
        self.scalars[lane].copy(builder, instruction);
    }
}
