//! Removes what nothing uses: instructions, single results and carried values, parameters, and
//! functions. Liveness starts from the entry's results and from effects, so dead cycles go too.

use cranelift_entity::{PrimaryMap, SecondaryMap};

use crate::analysis::calls::CallGraph;
use crate::effects::{Effects, Summaries};
use crate::ir::*;

pub fn remove_dead_code(module: &mut Module) {
    let calls = CallGraph::of(module);
    let mut liveness = Liveness {
        module,
        effects: Summaries::of(module),
        functions: SecondaryMap::new(),
        current: module.entry,
        changed: true,
    };
    for (id, function) in &module.functions {
        let is_fixed = id == module.entry || calls.escapes[id];
        liveness.functions[id].results = vec![is_fixed; function.body.results.len()];
        function
            .body
            .parameters
            .iter()
            .for_each(|&parameter| liveness.functions[id].values[parameter] = is_fixed);
    }
    while std::mem::take(&mut liveness.changed) {
        for &id in calls.bottom_up.iter().rev() {
            liveness.current = id;
            let body = &module.functions[id].body;
            liveness.mark(&kept(&body.results, &liveness.functions[id].results));
            liveness.region(body);
        }
    }
    let Liveness { effects, mut functions, .. } = liveness;
    for (id, function) in &module.functions {
        functions[id].parameters = functions[id].flags(&function.body.parameters);
    }
    for &id in &calls.bottom_up {
        let (body, live) = (&mut module.functions[id].body, &functions[id]);
        Sweep { form: module.form, effects: &effects, functions: &functions, live }.region(body);
        body.parameters = kept(&body.parameters, &live.parameters);
        body.results = kept(&body.results, &live.results);
    }
    remove_unreachable(module);
}

/// Drops the functions that the entry does not reach, and numbers the rest callers first.
pub fn remove_unreachable(module: &mut Module) {
    let order = CallGraph::of(module).bottom_up;
    let mut old: PrimaryMap<FunctionId, _> =
        std::mem::take(&mut module.functions).into_iter().map(|(_, each)| Some(each)).collect();
    let mut renumbered = SecondaryMap::with_default(module.entry);
    for &id in order.iter().rev() {
        renumbered[id] = module.functions.push(old[id].take().expect("each function is listed once"));
    }
    module.entry = renumbered[module.entry];
    for function in module.functions.values_mut() {
        function.body.walk_mut(&mut |instruction| {
            if let Op::Call(function) | Op::Closure { function, .. } = &mut instruction.op {
                *function = renumbered[*function];
            }
        });
    }
}

#[derive(Clone, Default)]
struct Live {
    values: SecondaryMap<Value, bool>,
    parameters: Vec<bool>,
    results: Vec<bool>,
}

impl Live {
    fn flags(&self, values: &[Value]) -> Vec<bool> {
        values.iter().map(|&value| self.values[value]).collect()
    }

    fn keeps(&self, instruction: &Instruction, form: Form, effects: &Summaries) -> bool {
        instruction.results.iter().any(|&result| self.values[result])
            || match form {
                Form::Lenient => effects.instruction(instruction).is_duty(),
                Form::Ordered => {
                    let effects = effects.instruction(instruction);
                    !effects.is_removable()
                        || effects.intersects(Effects::DIVERGES)
                        || instruction.op == Op::Prefetch
                }
            }
    }

    /// Which results of the instruction's last region are live.
    fn yields(&self, instruction: &Instruction) -> Vec<bool> {
        let count = instruction.regions.last().map_or(0, |region| region.results.len());
        if matches!(instruction.op, Op::Update { .. } | Op::Collect { .. }) {
            return vec![true; count];
        }
        let mut live = self.flags(&instruction.results[instruction.results.len() - count..]);
        if instruction.is_loop() {
            for region in &instruction.regions {
                live.iter_mut()
                    .zip(instruction.carried(region))
                    .for_each(|(live, &each)| *live |= self.values[each]);
            }
        } else if instruction.op == Op::Phase {
            live[0] = true;
        }
        live
    }
}

/// `values` without the dead ones among its last, which `live` describes.
fn kept(values: &[Value], live: &[bool]) -> Vec<Value> {
    let (fixed, rest) = values.split_at(values.len() - live.len());
    fixed
        .iter()
        .chain(rest.iter().zip(live).filter(|(_, live)| **live).map(|(value, _)| value))
        .copied()
        .collect()
}

/// Whether the region yields the instruction's results, as all do but a `while` loop's test.
fn yields_results(op: &Op, region: usize) -> bool {
    !(matches!(op, Op::While(_)) && region == 0)
}

struct Liveness<'m> {
    module: &'m Module,
    effects: Summaries,
    functions: SecondaryMap<FunctionId, Live>,
    current: FunctionId,
    changed: bool,
}

impl Liveness<'_> {
    fn mark(&mut self, values: &[Value]) {
        let live = &mut self.functions[self.current].values;
        values.iter().for_each(|&value| self.changed |= !std::mem::replace(&mut live[value], true));
    }

    fn region(&mut self, region: &Region) {
        for instruction in region.instructions.iter().rev() {
            if self.functions[self.current].keeps(instruction, self.module.form, &self.effects) {
                self.instruction(instruction);
            }
        }
    }

    fn instruction(&mut self, instruction: &Instruction) {
        if let Op::Call(callee) = instruction.op {
            let used = self.functions[self.current].flags(&instruction.results);
            for (live, used) in self.functions[callee].results.iter_mut().zip(used) {
                self.changed |= used && !std::mem::replace(live, true);
            }
            let parameters = self.functions[callee].flags(&self.module.functions[callee].body.parameters);
            return self.mark(&kept(&instruction.operands, &parameters));
        }
        let live = self.functions[self.current].yields(instruction);
        for (at, region) in instruction.regions.iter().enumerate() {
            self.mark(&kept(&region.results, if yields_results(&instruction.op, at) { &live } else { &[] }));
            self.region(region);
        }
        self.mark(&kept(&instruction.operands, if instruction.is_loop() { &live } else { &[] }));
    }
}

struct Sweep<'a> {
    form: Form,
    effects: &'a Summaries,
    functions: &'a SecondaryMap<FunctionId, Live>,
    live: &'a Live,
}

impl Sweep<'_> {
    fn region(&self, region: &mut Region) {
        region.instructions.retain(|instruction| self.live.keeps(instruction, self.form, self.effects));
        for instruction in &mut region.instructions {
            let mut live = self.live.yields(instruction);
            let carried = if instruction.is_loop() { live.clone() } else { Vec::new() };
            instruction.operands = kept(&instruction.operands, &carried);
            for (at, region) in instruction.regions.iter_mut().enumerate() {
                self.region(region);
                region.parameters = kept(&region.parameters, &carried);
                region.results =
                    kept(&region.results, if yields_results(&instruction.op, at) { &live } else { &[] });
            }
            if let Op::Call(callee) = instruction.op {
                instruction.operands = kept(&instruction.operands, &self.functions[callee].parameters);
                live = self.functions[callee].results.clone();
            }
            if !instruction.results.is_empty() {
                instruction.results = kept(&instruction.results, &live);
            }
        }
    }
}
