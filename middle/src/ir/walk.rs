//! Traversal, substitution and copying of regions.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Builder, Constant, Function, Instruction, Op, Region, Value, Values};

/// Replacements for values. A value with no entry stands for itself.
pub type Substitution = FxHashMap<Value, Value>;

/// What `value` stands for, following a chain of replacements to its end.
pub fn resolve(substitution: &Substitution, mut value: Value) -> Value {
    while let Some(&replacement) = substitution.get(&value) {
        value = replacement;
    }
    value
}

impl Function {
    /// Offers each instruction to `rewrite`, after those nested in it. It returns the instruction to
    /// keep it, or else builds what takes its place.
    pub fn expand(&mut self, mut rewrite: impl FnMut(&mut Builder, Instruction) -> Option<Instruction>) {
        let mut builder = Builder::new(&mut self.values, self.span);
        self.body.walk_regions_mut(&mut |region| {
            for instruction in std::mem::take(&mut region.instructions) {
                builder.span = instruction.span;
                let kept = rewrite(&mut builder, instruction);
                builder.instructions.extend(kept);
            }
            region.instructions = std::mem::take(&mut builder.instructions);
        });
    }
}

impl Region {
    /// Visits every instruction, at any depth, each before those nested in it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Instruction)) {
        self.instructions.iter().for_each(|instruction| instruction.walk(visit));
    }

    pub fn walk_mut(&mut self, visit: &mut impl FnMut(&mut Instruction)) {
        self.instructions.iter_mut().for_each(|instruction| instruction.walk_mut(visit));
    }

    /// Visits this region and every one in it, the innermost first.
    pub fn walk_regions_mut(&mut self, visit: &mut impl FnMut(&mut Region)) {
        for region in self.instructions.iter_mut().flat_map(|instruction| &mut instruction.regions) {
            region.walk_regions_mut(visit);
        }
        visit(self);
    }

    /// Whether an instruction at any depth satisfies `test`.
    pub fn any(&self, test: &mut impl FnMut(&Instruction) -> bool) -> bool {
        self.instructions.iter().any(|instruction| instruction.any(test))
    }

    /// The number of instructions at any depth, constants aside.
    pub fn size(&self) -> usize {
        let mut size = 0;
        self.walk(&mut |instruction| size += usize::from(!matches!(instruction.op, Op::Constant(_))));
        size
    }

    pub fn for_each_use(&self, visit: &mut impl FnMut(Value)) {
        self.instructions.iter().for_each(|instruction| instruction.for_each_use(visit));
        self.results.iter().copied().for_each(visit);
    }

    pub fn for_each_definition(&self, visit: &mut impl FnMut(Value)) {
        self.parameters.iter().for_each(|&parameter| visit(parameter));
        for instruction in &self.instructions {
            instruction.regions.iter().for_each(|region| region.for_each_definition(visit));
            instruction.results.iter().for_each(|&result| visit(result));
        }
    }

    /// The values that the region uses and does not define, in order of first use.
    pub fn free_values(&self) -> Vec<Value> {
        let mut seen = FxHashSet::default();
        self.for_each_definition(&mut |value| {
            seen.insert(value);
        });
        let mut free = Vec::new();
        self.for_each_use(&mut |value| {
            if seen.insert(value) {
                free.push(value);
            }
        });
        free
    }

    /// How often each value is used.
    pub fn use_counts(&self) -> FxHashMap<Value, usize> {
        let mut counts = FxHashMap::default();
        self.for_each_use(&mut |value| *counts.entry(value).or_default() += 1);
        counts
    }

    /// The integer constants that are defined at any depth.
    pub fn integers(&self) -> FxHashMap<Value, i64> {
        let mut integers = FxHashMap::default();
        self.walk(&mut |instruction| {
            if let Op::Constant(Constant::Int(value)) = instruction.op {
                integers.insert(instruction.result(), value);
            }
        });
        integers
    }

    pub fn map_uses(&mut self, map: &mut impl FnMut(Value) -> Value) {
        self.instructions.iter_mut().for_each(|instruction| instruction.map_uses(map));
        self.results.iter_mut().for_each(|result| *result = map(*result));
    }

    pub fn substitute(&mut self, substitution: &Substitution) {
        self.map_uses(&mut |value| substitution.get(&value).copied().unwrap_or(value));
    }

    /// A copy that defines fresh values, and uses `substitution` for the free ones. The fresh
    /// values are added to `substitution`.
    pub fn duplicate(&self, values: &mut Values, substitution: &mut Substitution) -> Region {
        self.for_each_definition(&mut |value| {
            substitution.insert(value, values.push(values[value]));
        });
        self.renamed(substitution)
    }

    /// A copy with `renaming` applied to definitions and uses alike.
    pub fn renamed(&self, renaming: &Substitution) -> Region {
        Region {
            parameters: rename(&self.parameters, renaming),
            instructions: self.instructions.iter().map(|instruction| instruction.renamed(renaming)).collect(),
            results: rename(&self.results, renaming),
        }
    }
}

impl Instruction {
    /// The only result.
    pub fn result(&self) -> Value {
        debug_assert_eq!(self.results.len(), 1, "{:?}", self.op);
        self.results[0]
    }

    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Instruction)) {
        visit(self);
        self.regions.iter().for_each(|region| region.walk(visit));
    }

    pub fn walk_mut(&mut self, visit: &mut impl FnMut(&mut Instruction)) {
        visit(self);
        self.regions.iter_mut().for_each(|region| region.walk_mut(visit));
    }

    pub fn any(&self, test: &mut impl FnMut(&Instruction) -> bool) -> bool {
        test(self) || self.regions.iter().any(|region| region.any(test))
    }

    /// Visits the operands and every use in the regions, their own values included.
    pub fn for_each_use(&self, visit: &mut impl FnMut(Value)) {
        self.operands.iter().for_each(|&operand| visit(operand));
        self.regions.iter().for_each(|region| region.for_each_use(visit));
    }

    pub fn map_uses(&mut self, map: &mut impl FnMut(Value) -> Value) {
        self.operands.iter_mut().for_each(|operand| *operand = map(*operand));
        self.regions.iter_mut().for_each(|region| region.map_uses(map));
    }

    /// As [`Region::duplicate`]; the results are fresh too.
    pub fn duplicate(&self, values: &mut Values, substitution: &mut Substitution) -> Instruction {
        let mut refresh = |value| {
            substitution.insert(value, values.push(values[value]));
        };
        self.regions.iter().for_each(|region| region.for_each_definition(&mut refresh));
        self.results.iter().copied().for_each(refresh);
        self.renamed(substitution)
    }

    fn renamed(&self, renaming: &Substitution) -> Instruction {
        Instruction {
            op: self.op.clone(),
            operands: rename(&self.operands, renaming),
            regions: self.regions.iter().map(|region| region.renamed(renaming)).collect(),
            results: rename(&self.results, renaming),
            span: self.span,
        }
    }

    /// For a loop, the initial values of what it carries.
    pub fn initial_values(&self) -> &[Value] {
        &self.operands[self.operands.len() - self.results.len()..]
    }

    /// For a loop, the parameters of `region` that are carried values.
    pub fn carried<'a>(&self, region: &'a Region) -> &'a [Value] {
        &region.parameters[region.parameters.len() - self.results.len()..]
    }

    /// For a conditional, the position of an arm that always fails.
    pub fn failing_arm(&self) -> Option<usize> {
        let fails = |arm: &Region| arm.instructions.iter().any(|it| it.op == Op::Fail);
        self.regions.iter().position(fails).filter(|_| self.op == Op::If)
    }

    pub fn is_loop(&self) -> bool {
        matches!(self.op, Op::For { .. } | Op::While(_) | Op::ForEach { .. })
    }
}

fn rename(values: &[Value], renaming: &Substitution) -> Vec<Value> {
    values.iter().map(|value| *renaming.get(value).unwrap_or(value)).collect()
}
