//! Encloses the dataflow on structures that never escape, so that the code around it does not wait.
//!
//! ```text
//! for i {                                for i {
//!   xs = call newton_stream, i             root = drain {
//!   root = call within, xs        =>         xs = call newton_stream, i
//!   store A, i, root                         call within, xs }
//! }                                        store A, i, root }
//! ```
//!
//! Streams, M-structures, I-arrays in doubt and promises are *open*: a read of one may wait. If a region
//! makes some and lets none escape, the instructions that use them can wait only for each other. A `Drain`
//! runs them to their end, and hides their waiting and their writes. The loop can then fill a plain array,
//! on several threads.
//!
//! It leaves alone code that runs once, and instructions that also do I/O or write something else.

use std::collections::BTreeSet;

use idopt_core::{Read, Write};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::calls::CallGraph;
use crate::analysis::graph::reachable;
use crate::analysis::points_to::{PointsTo, Sites};
use crate::ir::*;

pub fn enclose_dataflow(module: &mut Module) {
    let mut is_source = |each: &Instruction| is_opening(each) || changes_slot(each) || each.op == Op::Promise;
    if !module.functions.values().any(|function| function.body.any(&mut is_source)) {
        return;
    }
    let (points_to, calls) = (PointsTo::of(module), CallGraph::of(module));
    let (open_sites, repeated) = (open_sites(module, &points_to), calls.repeated(module));
    let with_io = functions_with_io(module, &calls);
    for (id, function) in module.functions.iter_mut() {
        let mut open = FxHashSet::default();
        function.body.for_each_definition(&mut |value| {
            open.extend(
                points_to.sites(id, value).iter().any(|site| open_sites.contains(site)).then_some(value),
            );
        });
        function.body.walk(&mut |each| open.extend(each.results.iter().filter(|_| each.op == Op::Promise)));
        let values = &mut function.values;
        let mut encloser =
            Encloser { open, calls: &calls, with_io: &with_io, values, remarks: &mut module.remarks };
        encloser.region(&mut function.body, repeated.contains(&id), calls.is_recursive(id));
    }
}

/// Whether the instruction makes a structure with an empty slot, or a delay.
fn is_opening(instruction: &Instruction) -> bool {
    match &instruction.op {
        Op::Construct { vacant, .. } => !vacant.is_empty(),
        op => matches!(op, Op::NewArray | Op::Lazy),
    }
}

/// Whether it treats a slot as that of an I-object or an M-structure.
fn changes_slot(instruction: &Instruction) -> bool {
    match instruction.op {
        Op::Load { read, .. } | Op::LoadField { read, .. } => read != Read::Fetch,
        Op::Store { write, .. } => matches!(write, Write::Put | Write::Replace),
        Op::StoreField { .. } | Op::ClearField(_) | Op::ClearElement => true,
        _ => false,
    }
}

/// The open structures and the delays, and all that may hold one.
fn open_sites(module: &Module, points_to: &PointsTo) -> Sites {
    let mut open = Sites::default();
    for (id, function) in &module.functions {
        function.body.walk(&mut |each| {
            if is_opening(each) {
                open.extend(each.results.iter().map(|&result| points_to.made_as(id, result)));
            } else if changes_slot(each) {
                open.extend(points_to.sites(id, each.operands[0]));
            }
        });
    }
    points_to.holders(&open)
}

fn does_io(instruction: &Instruction, with_io: &FxHashSet<FunctionId>) -> bool {
    instruction.any(&mut |each| match each.op {
        Op::Runtime(call) => call.has_effect() || call.may_wait(),
        Op::Foreign(_) => true,
        Op::Call(callee) => with_io.contains(&callee),
        _ => false,
    })
}

fn functions_with_io(module: &Module, calls: &CallGraph) -> FxHashSet<FunctionId> {
    let (mut with_io, mut changed) = (FxHashSet::default(), true);
    while std::mem::take(&mut changed) {
        for &id in &calls.bottom_up {
            let has_io = module.functions[id].body.instructions.iter().any(|each| does_io(each, &with_io));
            changed |= has_io && with_io.insert(id);
        }
    }
    with_io
}

struct Encloser<'a> {
    /// The values of the function that may be open, or hold something open.
    open: FxHashSet<Value>,
    calls: &'a CallGraph,
    with_io: &'a FxHashSet<FunctionId>,
    values: &'a mut Values,
    remarks: &'a mut Vec<Remark>,
}

impl Encloser<'_> {
    /// If the region `may_recur`, a recursive call in it may be a tail call, which must take no stack.
    fn region(&mut self, region: &mut Region, is_repeated: bool, may_recur: bool) {
        // The order of a recurrence is proved from reads that are in plain sight.
        for instruction in region.instructions.iter_mut().filter(|each| !each.is_recurrence()) {
            let is_loop = instruction.is_loop();
            for nested in &mut instruction.regions {
                self.region(nested, is_repeated || is_loop, may_recur && !is_loop);
            }
        }
        let results = region.instructions.iter().flat_map(|each| &each.results);
        let mut untried: BTreeSet<_> =
            results.copied().filter(|it| is_repeated && self.open.contains(it)).collect();
        while let Some(&first) = untried.first() {
            let (members, touched) = self.group_around(region, first);
            untried.retain(|value| !touched.contains(value));
            let definitions = region.definitions();
            let is_private =
                touched.iter().all(|it| definitions.contains_key(it) && !region.results.contains(it));
            if is_private && members.iter().all(|&at| self.may_enclose(&region.instructions[at], may_recur)) {
                let span = region.instructions[definitions[&first]].span;
                self.enclose(region, &members);
                self.remarks.push(Remark {
                    span,
                    text: "it does not escape, so only its own users wait for it".into(),
                });
            }
        }
    }

    /// The positions of the instructions that must run together with the users of an open value, and all
    /// the open values that they use or define.
    fn group_around(&self, region: &Region, first: Value) -> (BTreeSet<usize>, FxHashSet<Value>) {
        let (inputs, definitions) = (region.dependences(), region.definitions());
        let mut users = vec![Vec::new(); inputs.len()];
        inputs
            .iter()
            .enumerate()
            .for_each(|(user, inputs)| inputs.iter().for_each(|&at| users[at].push(user)));
        let touches: Vec<_> = region.instructions.iter().map(|each| self.open_values(each)).collect();
        let (mut members, mut touched) = (BTreeSet::new(), FxHashSet::from_iter([first]));
        loop {
            let [before, after] = [&inputs, &users].map(|edges| reachable(edges, members.iter().copied()));
            let demands_member = |each: &Instruction| {
                each.op == Op::Demand
                    && definitions.get(&each.operands[0]).is_some_and(|at| members.contains(at))
            };
            let belongs = |&at: &usize| {
                (before[at] && after[at])
                    || touches[at].iter().any(|value| touched.contains(value))
                    || demands_member(&region.instructions[at])
            };
            let wider: BTreeSet<_> = (0..inputs.len()).filter(belongs).collect();
            if wider == members {
                return (members, touched);
            }
            touched.extend(wider.iter().flat_map(|&at| &touches[at]));
            members = wider;
        }
    }

    fn open_values(&self, instruction: &Instruction) -> Vec<Value> {
        let free = instruction.regions.iter().flat_map(Region::free_values);
        let all = instruction.operands.iter().chain(&instruction.results).copied().chain(free);
        all.filter(|value| self.open.contains(value)).collect()
    }

    fn may_enclose(&self, instruction: &Instruction, may_recur: bool) -> bool {
        let free: Vec<_> = instruction.regions.iter().flat_map(Region::free_values).collect();
        let is_outer = |array: &Value| instruction.operands.contains(array) || free.contains(array);
        let mut reaches_out = |each: &Instruction| match each.op {
            Op::Store { .. } => is_outer(&each.operands[0]) && !self.open.contains(&each.operands[0]),
            Op::Call(callee) => may_recur && self.calls.is_recursive(callee),
            _ => false,
        };
        !instruction.builds_outside()
            && !does_io(instruction, self.with_io)
            && !instruction.any(&mut reaches_out)
    }

    /// The values that the members define keep their names outside the `Drain`.
    fn enclose(&mut self, region: &mut Region, members: &BTreeSet<usize>) {
        let instructions = region.extract(|at| members.contains(&at));
        let (used, span) = (region.use_counts(), instructions[0].span);
        let defined = instructions.iter().flat_map(|each| &each.results);
        let results: Vec<_> = defined.copied().filter(|value| used.contains_key(value)).collect();
        let inside: FxHashMap<_, _> =
            results.iter().map(|&it| (it, self.values.push(self.values[it]))).collect();
        let body = Region { parameters: Vec::new(), instructions, results: results.clone() }.renamed(&inside);
        let drain = Instruction { op: Op::Drain, operands: Vec::new(), regions: vec![body], results, span };
        region.instructions.insert(members.first().copied().unwrap_or_default(), drain);
        region.sort();
    }
}
