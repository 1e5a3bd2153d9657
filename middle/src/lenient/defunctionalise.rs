//! Makes the program first-order. A closure becomes an object with a tag for its function, and applying
//! one calls a dispatcher that tests the tag. Loops over lists become `while` loops.
//!
//! ```text
//! c = if p { closure f, a } { closure g }         c = if p { construct #f a } { construct #g }
//! y = apply c, x                           =>     y = call apply c, x
//!                                                 apply (c, x) { if tag c == #f { call f c.0, x } { call g x } }
//! ```
//!
//! A dispatcher knows only the functions that [can reach](crate::analysis::points_to) its applications,
//! so it has only their effects, and where there is just one it is a direct call. Where a closure takes
//! several arguments in turn, each branch goes on to the next, so that no partial application is ever built.

use std::collections::{BTreeMap, BTreeSet};

use idopt_core::{Comparison, Read, Span};
use rustc_hash::FxHashMap;

use super::cloning::{merge_equal_functions, separate_callers};
use crate::analysis::classes::filled_fields;
use crate::analysis::points_to::{PointsTo, Sites};
use crate::cleanup::dead::remove_unreachable;
use crate::ir::*;

/// Closures have tags of their own, because unlike data they never need what they hold.
const FIRST_TAG: u16 = 1 << 14;

pub fn is_closure(layout: Layout) -> bool {
    layout.tag >= FIRST_TAG
}

/// For each function that closures are made of, their layout and the types that they hold.
type Closures = BTreeMap<FunctionId, (Layout, Vec<Type>)>;

struct Dispatcher {
    kind: Kind,
    span: Span,
}

/// Applications of one kind share a dispatcher.
#[derive(PartialEq)]
struct Kind {
    targets: BTreeSet<FunctionId>,
    /// The closure, and then each argument.
    parameters: Vec<Type>,
    results: Vec<Type>,
    /// The dispatcher for the closure that a target returns, and how many of the parameters are for that.
    next: Option<(FunctionId, usize)>,
}

/// Returns whether any closure is applied.
pub fn defunctionalise(module: &mut Module, optimize: bool) -> bool {
    let applies = module.functions.values().any(|function| function.body.any(&mut is_application));
    let mut points_to = if applies { PointsTo::of(module) } else { PointsTo::default() };
    let has_cloned = applies && optimize && {
        let shared = points_to.receivers(module, &rivals(module, &points_to));
        separate_callers(module, &shared)
    };
    if has_cloned {
        points_to = PointsTo::of(module);
    }

    let (mut closures, mut dispatchers) = (Closures::new(), Vec::<Dispatcher>::new());
    let first_dispatcher = module.functions.next_key().as_u32();
    for (id, function) in module.functions.iter_mut() {
        let is_choice =
            |application: &Instruction| optimize && targets(&points_to, id, application).len() > 1;
        let mut partial = take_partial_applications(&mut function.body, is_choice);
        function.expand(|builder, mut instruction| {
            if let Op::Closure { function, .. } = instruction.op {
                let held = builder.types_of(&instruction.operands);
                let new = Layout { tag: FIRST_TAG + closures.len() as u16, slots: held.len() as u16 };
                let layout = closures.entry(function).or_insert((new, held)).0;
                instruction.op = Op::Construct { layout, vacant: Vec::new() };
            }
            // From the last application of a chain back to its first.
            let (mut next, mut application) =
                (None, is_application(&instruction).then(|| instruction.clone()));
            while let Some(step) = application {
                instruction.operands =
                    [&step.operands[..], &instruction.operands[1..][..next.map_or(0, |(_, count)| count)]]
                        .concat();
                let [parameters, results] =
                    [&instruction.operands, &instruction.results].map(|it| builder.types_of(it));
                let kind = Kind { targets: targets(&points_to, id, &step), parameters, results, next };
                let at = dispatchers.iter().position(|known| known.kind == kind).unwrap_or_else(|| {
                    dispatchers.push(Dispatcher { kind, span: step.span });
                    dispatchers.len() - 1
                });
                let dispatcher = FunctionId::from_u32(first_dispatcher + at as u32);
                (instruction.op, next) =
                    (Op::Call(dispatcher), Some((dispatcher, instruction.operands.len() - 1)));
                application = partial.remove(&step.operands[0]);
            }
            Some(instruction)
        });
    }
    dispatchers.iter().for_each(|dispatcher| _ = module.functions.push(dispatcher.function(&closures)));
    if has_cloned {
        merge_equal_functions(module)
    } else {
        remove_unreachable(module)
    }
    applies
}

fn is_application(instruction: &Instruction) -> bool {
    matches!(instruction.op, Op::Apply { .. })
}

/// Removes the `wanted` applications whose only use is to be applied further on in their own region.
/// Returns them by their results.
fn take_partial_applications(
    body: &mut Region,
    wanted: impl Fn(&Instruction) -> bool,
) -> FxHashMap<Value, Instruction> {
    let (uses, mut taken) = (body.use_counts(), FxHashMap::default());
    body.walk_regions_mut(&mut |region| {
        let applications = region.instructions.iter().enumerate().filter(|(_, each)| is_application(each));
        let applied_at: FxHashMap<_, _> = applications.map(|(at, each)| (each.operands[0], at)).collect();
        let is_partial = |(at, each): (usize, &Instruction)| {
            matches!(each.results[..], [closure] if applied_at.get(&closure) > Some(&at) && uses[&closure] == 1)
                && is_application(each)
                && wanted(each)
        };
        let are_partial: Vec<_> = region.instructions.iter().enumerate().map(is_partial).collect();
        taken.extend(region.extract(|at| are_partial[at]).into_iter().map(|each| (each.result(), each)));
    });
    taken
}

fn targets(points_to: &PointsTo, id: FunctionId, application: &Instruction) -> BTreeSet<FunctionId> {
    points_to.sites(id, application.operands[0]).iter().filter_map(|&site| points_to.function(site)).collect()
}

/// The closures that meet one of another function where they are applied.
fn rivals(module: &Module, points_to: &PointsTo) -> Sites {
    let mut rivals = Sites::default();
    for (id, function) in &module.functions {
        function.body.walk(&mut |each| {
            if is_application(each) && targets(points_to, id, each).len() > 1 {
                rivals.extend(points_to.sites(id, each.operands[0]));
            }
        });
    }
    rivals
}

impl Dispatcher {
    fn function(&self, closures: &Closures) -> Function {
        let (mut values, targets) = (Values::new(), Vec::from_iter(self.kind.targets.iter().copied()));
        let body =
            Builder::new(&mut values, self.span).region(&self.kind.parameters, |builder, parameters| {
                let tag = builder.value(Op::Tag, &parameters[..1], Type::Int);
                if targets.len() > 1 {
                    return self.dispatch(builder, tag, parameters, &targets, closures);
                }
                // There is nothing to choose, but the call still waits for the closure.
                let always = builder.bool(true);
                let has_arrived = builder.value(Op::After, &[always, tag], Type::Bool);
                builder.if_else(
                    has_arrived,
                    |builder| self.dispatch(builder, tag, parameters, &targets, closures),
                    |builder| self.dispatch(builder, tag, parameters, &[], closures),
                )
            });
        Function { name: "apply".into(), span: self.span, inline: false, values, body }
    }

    /// Calls the one of `targets` that has this tag.
    fn dispatch(
        &self,
        builder: &mut Builder,
        tag: Value,
        parameters: &[Value],
        targets: &[FunctionId],
        closures: &Closures,
    ) -> Vec<Value> {
        let [first, others @ ..] = targets else {
            return builder.fail("an undefined function is applied", &self.kind.results);
        };
        let (layout, held) = &closures[first];
        let call = |builder: &mut Builder| {
            let (own, later) =
                parameters.split_at(parameters.len() - self.kind.next.map_or(0, |(_, count)| count));
            let operands = [&fields(builder, own[0], *layout, held), &own[1..]].concat();
            let Some((next, _)) = self.kind.next else {
                return builder.emit(Op::Call(*first), &operands, Vec::new(), &self.kind.results);
            };
            let closure = builder.value(Op::Call(*first), &operands, Type::Object);
            builder.emit(Op::Call(next), &[&[closure], later].concat(), Vec::new(), &self.kind.results)
        };
        if others.is_empty() {
            return call(builder);
        }
        let own = builder.int(layout.tag.into());
        let matches = builder.compare(Comparison::Equal, tag, own);
        builder.if_else(matches, call, |builder| self.dispatch(builder, tag, parameters, others, closures))
    }
}

pub fn walk_lists(module: &mut Module) {
    for function in module.functions.values_mut() {
        function.expand(|builder, mut instruction| {
            if let Op::ForEach { cons, info } = instruction.op {
                walk_list(builder, &mut instruction, cons, info);
            }
            Some(instruction)
        });
    }
}

fn fields(builder: &mut Builder, object: Value, layout: Layout, types: &[Type]) -> Vec<Value> {
    let load = |field| Op::LoadField { field, read: Read::Fetch, presence: Presence::Pending };
    filled_fields(layout, &[])
        .zip(types)
        .map(|(field, &ty)| builder.value(load(field), &[object], ty))
        .collect()
}

/// Turns a `ForEach` into a `While` that also carries the rest of the list.
fn walk_list(builder: &mut Builder, looping: &mut Instruction, cons: Layout, info: LoopInfo) {
    let mut old = looping.regions.remove(0);
    let carried = [builder.types_of(&looping.results), vec![Type::Object]].concat();
    let test = builder.region(&carried, |builder, carried| {
        let (tag, wanted) =
            (builder.value(Op::Tag, &carried[carried.len() - 1..], Type::Int), builder.int(cons.tag.into()));
        vec![builder.compare(Comparison::Equal, tag, wanted)]
    });
    let body = builder.region(&carried, |builder, parameters| {
        let (&list, carried) = parameters.split_last().expect("the list");
        let heads = builder.types_of(&old.parameters[..usize::from(cons.slots) - 1]);
        let mut cell = fields(builder, list, cons, &[heads, vec![Type::Object]].concat());
        let tail = cell.split_off(cell.len() - 1);
        old.substitute(&old.parameters.iter().copied().zip([&cell, carried].concat()).collect());
        builder.instructions.append(&mut old.instructions);
        [old.results, tail].concat()
    });
    looping.op = Op::While(info);
    looping.operands.rotate_left(1);
    looping.regions = vec![test, body];
    looping.results.push(builder.values.push(Type::Object));
}
