//! Subprograms that are called, and not expanded.
//!
//! A function is made for each *pattern* of a call: the layouts of the arguments, the subprograms among
//! them, and which of them are parts of one variable. It takes the leaves of all that it can reach,
//! and returns those of the variables that it changes. So a `ref` parameter is the caller's object,
//! however many names that has, and yet a scalar stays in a register.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use idopt_core::{Statement, Variable};
use rustc_hash::FxHashMap;

use super::accessors::Accessors;
use super::calls::CALLER;
use super::code::{Atom, Block};
use super::facts::Holder;
use super::layout::{Layout, flatten};
use super::places::{Place, Slot, Step};
use super::value::{Closure, Origin, Value};
use super::{Context, Lowerer};
use crate::builder::{self, Build};
use crate::fidil::tree::SubprogramId;

/// How deep subprograms may hold one another, and still be known inside a function.
const CLOSURE_DEPTH: usize = 4;
/// The functions made from one subprogram, after which its constants and closures are no longer built in.
const SPECIALISATIONS: usize = 16;

#[derive(Default)]
pub struct Functions {
    made: FxHashMap<Pattern, Function>,
    /// By the number of each function; `None` while it is being made.
    definitions: Vec<Option<Statement>>,
    counts: FxHashMap<SubprogramId, usize>,
    /// What earlier attempts have found, as a start for the next.
    conducts: FxHashMap<Pattern, Conduct>,
}

impl Functions {
    pub fn definitions(&mut self) -> Vec<Statement> {
        self.definitions.drain(..).flatten().collect()
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Pattern {
    /// The subprogram, and then each argument.
    shapes: Vec<Shape>,
    /// The variables that they reach: what each holds, and whether it is stored into and is boxed.
    variables: Vec<(Shape, bool, bool)>,
}

/// A place without its leaves. A variable is a position in [`Pattern::variables`].
#[derive(Clone, PartialEq, Eq, Hash)]
enum Shape {
    /// `literals` are the leaves that are built in. `borrows` has `None` for a variable out of reach.
    Value {
        layout: Layout,
        literals: Vec<Option<Atom>>,
        borrows: BTreeSet<Option<usize>>,
    },
    Closure(SubprogramId, Vec<Shape>),
    /// For an object of this layout.
    Accessors(Layout),
    /// Each step is a field, or the arity of an index and whether it is checked.
    Part(usize, Vec<Result<usize, (usize, bool)>>),
}

#[derive(Clone)]
struct Function {
    number: usize,
    variable: Variable,
    conduct: Conduct,
    /// Some call has relied on the conduct.
    is_called: bool,
}

/// What a function does, as its callers see it.
#[derive(Clone, PartialEq)]
struct Conduct {
    result: Layout,
    /// The variables that it returns anew, and those that it stores into.
    replaces: BTreeMap<usize, Layout>,
    stores: BTreeSet<usize>,
    has_effects: bool,
}

impl Conduct {
    fn outputs(&self) -> Vec<Layout> {
        [&self.result].into_iter().chain(self.replaces.values()).cloned().collect()
    }
}

/// The state of taking a call apart.
struct Call {
    slots: Vec<Slot>,
    leaves: Vec<Atom>,
    is_general: bool,
}

impl Lowerer {
    pub(super) fn call_function(&mut self, closure: &Rc<Closure>, arguments: Vec<Place>) -> Value {
        let callee = Place::Value(Value::Closure(closure.clone()));
        let is_general =
            self.functions.counts.get(&closure.subprogram).is_some_and(|&count| count >= SPECIALISATIONS);
        let mut call = Call { slots: Vec::new(), leaves: Vec::new(), is_general };
        [&callee].into_iter().chain(&arguments).for_each(|place| place.reach(&mut call.slots));
        let mut shapes = vec![self.shape(&mut call, &callee, true, 0)];
        shapes.extend(arguments.iter().map(|argument| self.shape(&mut call, argument, false, 1)));
        let variables =
            call.slots.clone().into_iter().map(|slot| self.variable_shape(&mut call, slot)).collect();
        let holders = Vec::from_iter(call.slots.iter().map(|slot| self.holders[slot.0]));
        let Function { variable, conduct, .. } =
            self.function(Pattern { shapes, variables }, &holders, &call.leaves);

        conduct.stores.iter().for_each(|&at| self.note_store(call.slots[at]));
        self.code.tally.note_reads(&call.slots, &[]);
        self.code.tally.has_effects |= conduct.has_effects;
        let mut results = self.apply(Atom::Variable(variable), &call.leaves, &conduct.outputs());
        for (&at, value) in conduct.replaces.keys().zip(results.split_off(1)) {
            let value = self.keeping_domain(call.slots[at], true, value);
            let layout = self.layout(&value);
            let value = self.conform(&value, &layout);
            self.set_slot(call.slots[at], value);
        }
        results.remove(0)
    }

    /// Constants from outside a subprogram are built into it, and arguments are not.
    fn shape(&mut self, call: &mut Call, place: &Place, is_captured: bool, depth: usize) -> Shape {
        match place {
            Place::Value(Value::Closure(closure))
                if depth == 0 || (depth < CLOSURE_DEPTH && !(call.is_general && depth > 1)) =>
            {
                Shape::Closure(
                    closure.subprogram,
                    closure.captured.iter().map(|each| self.shape(call, each, true, depth + 1)).collect(),
                )
            }
            Place::Value(value) => {
                self.make_for_call(value);
                let layout = self.layout(value);
                let is_unsteady = self.reads_a_box(value);
                let value = if is_unsteady { self.keep(value, false) } else { self.conform(value, &layout) };
                let variables = value.origin().variables;
                self.code.tally.note_reads(&variables, &[]);
                let borrowed = variables.into_iter().filter(|&slot| self.is_stored_into(slot));
                let borrows = borrowed.map(|slot| call.slots.iter().position(|&each| each == slot)).collect();
                Shape::Value { layout, literals: call.pass(&value, is_captured), borrows }
            }
            Place::Slot(slot, path) => {
                let step = |step: &Step| match step {
                    Step::Field(position) => Ok(*position),
                    Step::Index { point, is_checked } => {
                        call.leaves.extend(point);
                        Err((point.len(), *is_checked))
                    }
                };
                let steps = path.iter().map(step).collect();
                Shape::Part(call.slots.iter().position(|each| each == slot).expect("it was reached"), steps)
            }
            Place::Accessors(object) => {
                self.code.tally.note_reads(&place.root(), &[]);
                call.leaves.extend(flatten(&object.closures));
                Shape::Accessors(object.layout.clone())
            }
            Place::View(..) => unreachable!("a view is passed as a copy or as accessors"),
        }
    }

    fn variable_shape(&mut self, call: &mut Call, slot: Slot) -> (Shape, bool, bool) {
        let value = self.context.state[&slot].clone();
        let layout = self.layout(&value);
        let value = self.conform(&value, &layout);
        self.set_slot(slot, value.clone());
        let literals = call.pass(&value, matches!(value, Value::Map(_)));
        (
            Shape::Value { layout, literals, borrows: BTreeSet::new() },
            self.is_stored_into(slot),
            self.is_boxed(slot),
        )
    }

    /// A recursive function is made again until it does no more than its own calls assume.
    fn function(&mut self, pattern: Pattern, holders: &[Holder], leaves: &[Atom]) -> Function {
        if let Some(function) = self.functions.made.get_mut(&pattern) {
            function.is_called = true;
            return function.clone();
        }
        let (Shape::Closure(id, _), program) = (&pattern.shapes[0], self.program.clone()) else {
            unreachable!("it is known")
        };
        *self.functions.counts.entry(*id).or_default() += 1;
        let (inputs, number) = (
            Vec::from_iter(leaves.iter().map(|&leaf| self.code.type_of(leaf))),
            self.functions.definitions.len(),
        );
        let nothing = Conduct {
            result: Layout::Never,
            replaces: BTreeMap::new(),
            stores: BTreeSet::new(),
            has_effects: false,
        };
        let outer = (
            std::mem::take(&mut self.code.blocks),
            std::mem::take(&mut self.context),
            std::mem::take(&mut self.code.tally),
        );
        let around = (
            std::mem::take(&mut self.borrows),
            std::mem::take(&mut self.nests),
            std::mem::take(&mut self.code.is_cold),
            self.span(),
        );
        let (assumptions, subprogram) = (self.assumptions.take(), &program.subprograms[*id]);
        if Some(subprogram.span.file) != self.library {
            self.code.span = subprogram.span;
        }
        let function = loop {
            let assumed = self.functions.conducts.get(&pattern).unwrap_or(&nothing).clone();
            let outputs = self.types_of(&assumed.outputs());
            let ty = self.function_type(&inputs, &outputs);
            let variable = self.code.temporary(ty);
            self.functions.definitions.push(None);
            self.functions.made.insert(
                pattern.clone(),
                Function { number, variable, conduct: assumed.clone(), is_called: false },
            );

            (self.code.blocks, self.context, self.code.tally) =
                (vec![Block::default()], Context::default(), Default::default());
            let (parameter, leaves) = self.parameter(&inputs);
            let (conduct, results) = self.function_body(&pattern, holders, leaves, assumed.clone());
            self.functions.conducts.insert(pattern.clone(), conduct.clone());
            if conduct == assumed || !self.functions.made[&pattern].is_called || self.failure.is_some() {
                let block = self.code.close();
                let body = self.code.finish(block, &results);
                let lambda = self.code.lambda(
                    &subprogram.name,
                    vec![parameter],
                    body,
                    subprogram.is_inline,
                    self.span(),
                );
                self.code.tables.variables[variable] =
                    idopt_core::VariableInfo { name: subprogram.name.to_string(), ty: lambda.ty };
                self.functions.definitions[number] = Some(builder::binding(variable, lambda));
                break Function { number, variable, conduct, is_called: true };
            }
            self.functions.definitions.truncate(number);
            self.functions.made.retain(|_, function| function.number < number);
        };
        (self.code.blocks, self.context, self.code.tally) = outer;
        (self.borrows, self.nests, self.code.is_cold, self.code.span) = around;
        self.assumptions = assumptions;
        self.functions.made.insert(pattern, function.clone());
        function
    }

    /// Gives at least the `conduct`, and the leaves to return.
    fn function_body(
        &mut self,
        pattern: &Pattern,
        holders: &[Holder],
        leaves: Vec<Atom>,
        mut conduct: Conduct,
    ) -> (Conduct, Vec<Atom>) {
        let (slots, mut leaves) = (
            Vec::from_iter(holders.iter().map(|&holder| self.new_slot(holder, Value::Never))),
            leaves.into_iter(),
        );
        let mut places =
            Vec::from_iter(pattern.shapes.iter().map(|shape| self.rebuild(shape, &slots, &mut leaves)));
        for (&slot, (shape, ..)) in slots.iter().zip(&pattern.variables) {
            let place = self.rebuild(shape, &slots, &mut leaves);
            let value = self.read(&place);
            self.set_slot(slot, value);
        }
        self.begin_frame();
        let (Place::Value(Value::Closure(closure)), before) = (places.remove(0), self.context.state.clone())
        else {
            unreachable!("it is known")
        };
        let result = self.expand(&closure, places);
        let result = self.keep(&result, false);

        let after = self.context.state.clone();
        conduct.result = conduct.result.join(&self.layout(&result));
        conduct.has_effects |= self.code.tally.has_effects;
        for (at, slot) in slots.iter().enumerate() {
            conduct.stores.extend(self.code.tally.stores.contains(slot).then_some(at));
            if !before[slot].is(&after[slot]) || conduct.replaces.contains_key(&at) {
                let layout =
                    self.layout(&after[slot]).join(conduct.replaces.get(&at).unwrap_or(&Layout::Never));
                conduct.replaces.insert(at, layout);
            }
        }
        let values = [&result].into_iter().chain(conduct.replaces.keys().map(|&at| &after[&slots[at]]));
        let results =
            values.zip(conduct.outputs()).flat_map(|(value, layout)| self.leaves(value, &layout)).collect();
        (conduct, results)
    }

    fn rebuild(&mut self, shape: &Shape, slots: &[Slot], leaves: &mut std::vec::IntoIter<Atom>) -> Place {
        match shape {
            Shape::Value { layout, literals, borrows } => {
                let origin = Origin {
                    variables: borrows.iter().map(|at| at.map_or(CALLER, |at| slots[at])).collect(),
                    is_shared: true,
                };
                let mut own = literals.iter().filter_map(|literal| literal.or_else(|| leaves.next()));
                Place::Value(self.assemble(layout, &mut own, &origin))
            }
            Shape::Closure(subprogram, captured) => {
                let captured = captured.iter().map(|each| self.rebuild(each, slots, leaves)).collect();
                Place::Value(Value::Closure(Closure { subprogram: *subprogram, captured }.into()))
            }
            Shape::Accessors(object) => {
                let layout = self.accessor_layout(object);
                Accessors::place(object, self.assemble(&layout, leaves, &Origin::SHARED))
            }
            Shape::Part(at, steps) => {
                let step = |step: &Result<usize, (usize, bool)>| match *step {
                    Ok(position) => Step::Field(position),
                    Err((arity, is_checked)) => {
                        Step::Index { point: leaves.take(arity).collect(), is_checked }
                    }
                };
                Place::Slot(slots[*at], steps.iter().map(step).collect())
            }
        }
    }
}

impl Call {
    /// Passes the value's leaves, except the literals that are to be built in, which it gives.
    fn pass(&mut self, value: &Value, builds_in: bool) -> Vec<Option<Atom>> {
        let literal = |leaf: Atom| {
            let is_built_in = builds_in && !self.is_general && !matches!(leaf, Atom::Variable(_));
            self.leaves.extend((!is_built_in).then_some(leaf));
            is_built_in.then_some(leaf)
        };
        flatten(value).into_iter().map(literal).collect()
    }
}
