//! Inlining. In either form a call is the same as a copy of the body, so only cost decides.
//!
//! Functions are visited callees first, and simplified as they grow, since an inlined call often
//! turns the application of a closure into another call.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;

use crate::analysis::calls::CallGraph;
use crate::cleanup::simplify::Simplification;
use crate::effects::{Effects, Summaries};
use crate::ir::*;

/// Sizes in instructions. A body up to `TINY` is inlined anywhere, up to `SMALL` in a loop or to see
/// a closure's code, and up to `LARGE` where that shows the optimizer a structure's writers.
const TINY: usize = 30;
const SMALL: usize = 300;
const LARGE: usize = 3000;
/// No function grows beyond `LARGE` and this many times the size of the program as written.
const GROWTH: usize = 4;
const ROUNDS: usize = 24;
/// How deep, and up to what size, a recursive `defsubst` is expanded at one call.
const RECURSION_DEPTH: usize = 8;
const RECURSION_SIZE: usize = 400;

pub fn size_limit(module: &Module) -> usize {
    LARGE + GROWTH * module.size()
}

/// Returns whether it inlined anything.
pub fn inline(module: &mut Module, limit: usize) -> bool {
    let (calls, simplification) = (CallGraph::of(module), Simplification::of(module));
    let mut inliner =
        Inliner { limit, calls: &calls, effects: Summaries::of(module), sizes: SecondaryMap::new() };
    for (id, function) in &module.functions {
        inliner.sizes[id] = function.body.size();
    }
    let mut changed = false;
    for &id in &calls.bottom_up {
        for _ in 0..ROUNDS {
            let chosen = inliner.choose(module, id);
            if chosen.is_empty() {
                break;
            }
            replace_calls(module, id, |position, _| chosen.contains(&position));
            simplification.function(&mut module.functions[id]);
            inliner.sizes[id] = module.functions[id].body.size();
            changed = true;
        }
    }
    changed
}

struct Inliner<'a> {
    limit: usize,
    calls: &'a CallGraph,
    effects: Summaries,
    sizes: SecondaryMap<FunctionId, usize>,
}

/// A call, as its caller sees it.
struct Site {
    callee: FunctionId,
    in_loop: bool,
    passes_closure: bool,
    stores: bool,
}

impl Inliner<'_> {
    /// The positions, among the caller's calls, of those to inline.
    fn choose(&self, module: &Module, caller: FunctionId) -> FxHashSet<usize> {
        let mut sites = Vec::new();
        self.sites(&module.functions[caller].body, false, &mut FxHashSet::default(), &mut sites);
        let mut size = self.sizes[caller];
        let accepts = |(_, site): &(usize, Site)| {
            let is_chosen = site.callee != caller && self.is_worthwhile(module, site, size);
            size += if is_chosen { self.sizes[site.callee] } else { 0 };
            is_chosen
        };
        sites.into_iter().enumerate().filter(accepts).map(|(position, _)| position).collect()
    }

    /// Lists the calls in the order in which [`Function::expand`] meets them.
    fn sites(&self, region: &Region, in_loop: bool, closures: &mut FxHashSet<Value>, sites: &mut Vec<Site>) {
        let made = region.instructions.iter().filter(|each| matches!(each.op, Op::Closure { .. }));
        closures.extend(made.map(Instruction::result));
        for instruction in &region.instructions {
            let in_loop = in_loop || instruction.is_loop();
            instruction.regions.iter().for_each(|nested| self.sites(nested, in_loop, closures, sites));
        }
        for instruction in &region.instructions {
            if let Op::Call(callee) = instruction.op {
                let passes_closure = instruction.operands.iter().any(|operand| closures.contains(operand));
                let stores = self.effects.instruction(instruction).intersects(Effects::STORES);
                sites.push(Site { callee, in_loop, passes_closure, stores });
            }
        }
    }

    fn is_worthwhile(&self, module: &Module, site: &Site, caller_size: usize) -> bool {
        let (callee, size) = (&module.functions[site.callee], self.sizes[site.callee]);
        if self.calls.is_recursive(site.callee) || caller_size + size > self.limit {
            return false;
        }
        let allocates = || callee.body.instructions.iter().any(|each| each.op == Op::NewArray);
        let is_only_call = self.calls.call_sites[site.callee] <= 1;
        // Straight-line code gains little from growing without end, and LLVM slows down on it.
        let has_room = caller_size + size <= LARGE;
        callee.inline
            || size <= TINY
            || (size <= SMALL && (site.in_loop || site.passes_closure || allocates()))
            || (size <= LARGE && site.stores)
            || (has_room && is_only_call)
    }
}

/// Inlines the calls that `accepts`, which sees each one's position among the calls and its callee.
pub fn replace_calls(
    module: &mut Module,
    caller: FunctionId,
    mut accepts: impl FnMut(usize, &Function) -> bool,
) {
    let (mut function, mut position) = (module.functions[caller].clone(), 0);
    function.expand(|builder, call| {
        let Op::Call(callee) = call.op else { return Some(call) };
        let callee = &module.functions[callee];
        position += 1;
        if !accepts(position - 1, callee) {
            return Some(call);
        }
        let mut renaming = Substitution::default();
        callee.body.for_each_definition(&mut |value| {
            _ = renaming.insert(value, builder.values.push(callee.values[value]))
        });
        renaming.extend(callee.body.parameters.iter().copied().zip(call.operands));
        let mut body = callee.body.renamed(&renaming);
        builder.instructions.append(&mut body.instructions);
        builder.forward(&call.results, &body.results, &[]);
        if callee.span != call.span && callee.name != "fun" {
            module.remarks.push(Remark { span: callee.span, text: format!("{} is inlined", callee.name) });
        }
        None
    });
    module.functions[caller] = function;
}

/// Expands the calls of recursive `defsubst` functions to a fixed depth, outside their recursion.
pub fn expand_recursion(module: &mut Module) {
    let (calls, simplification) = (CallGraph::of(module), Simplification::of(module));
    for &id in calls
        .bottom_up
        .iter()
        .filter(|&&id| !(calls.is_recursive(id) && module.functions[id].inline))
        .collect::<Vec<_>>()
    {
        let mut allowance = 0;
        module.functions[id].body.walk(&mut |each| {
            let asks = matches!(each.op, Op::Call(callee) if calls.is_recursive(callee) && module.functions[callee].inline);
            allowance += if asks { RECURSION_SIZE } else { 0 };
        });
        for _ in 0..if allowance > 0 { RECURSION_DEPTH } else { 0 } {
            replace_calls(module, id, |_, callee| {
                let left = allowance.checked_sub(callee.body.size()).filter(|_| callee.inline);
                allowance = left.unwrap_or(allowance);
                left.is_some()
            });
            simplification.function(&mut module.functions[id]);
        }
    }
}
