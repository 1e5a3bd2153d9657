//! Local simplification of either form, in one walk: constants, common subexpressions, and
//! operations on what is known to have been built nearby.
//!
//! No rule drops an operand that might be late, as `x * 0` would: the result has to wait for it,
//! and to fail with it. Constants move to the start of the function.

mod late;
mod nested;
mod records;
mod remainders;
mod values;

use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::effects::Summaries;
use crate::ir::*;

pub fn simplify(module: &mut Module) {
    let simplification = Simplification::of(module);
    module.functions.values_mut().for_each(|function| simplification.function(function));
}

/// What the rules need to know about the whole module.
pub struct Simplification {
    is_lenient: bool,
    /// The fields, and the types of arrays, that are emptied somewhere. Two reads of such a slot may differ.
    cleared_fields: FxHashSet<Field>,
    cleared_arrays: FxHashSet<Type>,
    effects: Summaries,
}

impl Simplification {
    pub fn of(module: &Module) -> Self {
        let (mut cleared_fields, mut cleared_arrays) = (FxHashSet::default(), FxHashSet::default());
        for function in module.functions.values() {
            function.body.walk(&mut |each| match each.op {
                Op::ClearField(field) => _ = cleared_fields.insert(field),
                Op::ClearElement => _ = cleared_arrays.insert(function.values[each.operands[0]]),
                _ => {}
            });
        }
        Simplification {
            is_lenient: module.form == Form::Lenient,
            cleared_fields,
            cleared_arrays,
            effects: Summaries::of(module),
        }
    }

    pub fn function(&self, function: &mut Function) {
        let mut simplifier = Simplifier {
            module: self,
            builder: Builder::new(&mut function.values, function.span),
            replacements: Substitution::default(),
            constants: FxHashMap::default(),
            definitions: FxHashMap::default(),
            available: FxHashMap::default(),
            scope: Vec::new(),
            bounds: FxHashMap::default(),
            promised: FxHashMap::default(),
            present: FxHashSet::default(),
            delayed: FxHashSet::default(),
        };
        simplifier.region(&mut function.body);
        function.body.map_uses(&mut |value| resolve(&simplifier.replacements, value));
        let mut constants: Vec<_> = simplifier.constants.into_iter().collect();
        constants.sort_unstable_by_key(|&(_, value)| value);
        for (constant, value) in constants {
            simplifier.builder.span = function.span;
            simplifier.builder.define(&[value], Op::Constant(constant), &[], Vec::new());
        }
        function.body.instructions.splice(..0, simplifier.builder.instructions);
    }
}

/// An operation and its operands.
type Expression = (Op, Vec<Value>);

struct Simplifier<'a> {
    module: &'a Simplification,
    builder: Builder<'a>,
    replacements: Substitution,
    constants: FxHashMap<Constant, Value>,
    definitions: FxHashMap<Value, Expression>,
    /// The results of the expressions computed in the regions around this one, which `scope` lists.
    available: FxHashMap<Expression, Vec<Value>>,
    scope: Vec<Expression>,
    bounds: FxHashMap<Value, Vec<Value>>,
    /// What a late value is, should its task succeed.
    promised: FxHashMap<Value, Value>,
    /// Loop indices, and arrays inside their own fills, which are never late.
    present: FxHashSet<Value>,
    /// The results of `Lazy`. Reading one from a field starts it, so that read has to stay.
    delayed: FxHashSet<Value>,
}

impl Simplifier<'_> {
    fn region(&mut self, region: &mut Region) {
        let (outer, scope) = (std::mem::take(&mut self.builder.instructions), self.scope.len());
        region.results = self.splice(Region {
            parameters: Vec::new(),
            instructions: region.instructions.split_off(0),
            results: region.results.clone(),
        });
        region.instructions = std::mem::replace(&mut self.builder.instructions, outer);
        self.leave(scope);
    }

    fn is_delayed(&self, value: Value) -> bool {
        self.delayed.contains(&resolve(&self.replacements, value))
    }

    fn leave(&mut self, scope: usize) {
        self.scope.drain(scope..).for_each(|expression| _ = self.available.remove(&expression));
    }

    /// Simplifies a region's instructions into the current one, and returns its results.
    fn splice(&mut self, mut region: Region) -> Vec<Value> {
        if self.module.is_lenient {
            region.sort();
        }
        self.delayed.extend(region.delayed_values());
        region.instructions.iter().for_each(|instruction| self.learn_bounds(instruction));
        region.instructions.into_iter().for_each(|instruction| self.instruction(instruction));
        self.resolved(&region.results)
    }

    fn instruction(&mut self, mut instruction: Instruction) {
        instruction.operands = self.resolved(&instruction.operands);
        if matches!(instruction.op, Op::Fill(_) | Op::NewArray) {
            // It checks its bounds itself, and may be part of a recurrence with the array they came from.
            instruction.operands.iter_mut().for_each(|bound| *bound = self.bare_bound(*bound));
            self.learn_bounds(&instruction);
        }
        self.builder.span = instruction.span;
        let replaced = if instruction.regions.is_empty() {
            self.plain(&mut instruction)
        } else {
            self.nested(&mut instruction)
        };
        match replaced {
            Some(values) => {
                instruction.results.iter().zip(values).for_each(|(&old, new)| self.replace(old, new))
            }
            None => {
                self.learn_late(&mut instruction);
                if let [result] = instruction.results[..] {
                    self.definitions.insert(result, (instruction.op.clone(), instruction.operands.clone()));
                }
                self.builder.instructions.push(instruction);
            }
        }
    }

    /// Returns what replaces the results of an instruction without regions, if it can go.
    fn plain(&mut self, instruction: &mut Instruction) -> Option<Vec<Value>> {
        if let Some(value) = self.rewrite(instruction) {
            return Some(vec![value]);
        }
        if !self.is_repeatable(instruction) {
            return None;
        }
        let known =
            self.remember((instruction.op.clone(), instruction.operands.clone()), &instruction.results);
        // A load of one slot and a load of a vector differ only in their type.
        known.filter(|known| self.builder.types_of(known) == self.builder.types_of(&instruction.results))
    }

    /// Returns the expression's earlier results, or else records these.
    fn remember(&mut self, expression: Expression, results: &[Value]) -> Option<Vec<Value>> {
        match self.available.entry(expression) {
            Entry::Occupied(known) => Some(known.get().clone()),
            Entry::Vacant(unknown) => {
                self.scope.push(unknown.key().clone());
                unknown.insert(results.to_vec());
                None
            }
        }
    }

    fn replace(&mut self, old: Value, new: Value) {
        if resolve(&self.replacements, new) == old {
            // A value that is defined as itself never arrives.
            self.builder.define(&[old], Op::After, &[old], Vec::new());
        } else {
            self.replacements.insert(old, new);
        }
    }

    fn resolved(&self, values: &[Value]) -> Vec<Value> {
        values.iter().map(|&value| resolve(&self.replacements, value)).collect()
    }

    fn definition(&self, value: Value) -> Option<(&Op, &[Value])> {
        self.definitions.get(&resolve(&self.replacements, value)).map(|(op, operands)| (op, &operands[..]))
    }

    fn known(&self, value: Value) -> Option<&Constant> {
        match self.definition(value) {
            Some((Op::Constant(constant), _)) => Some(constant),
            _ => None,
        }
    }

    fn constant(&mut self, constant: Constant) -> Value {
        *self.constants.entry(constant).or_insert_with_key(|constant| {
            let value = self.builder.values.push(constant.ty());
            self.definitions.insert(value, (Op::Constant(constant.clone()), Vec::new()));
            value
        })
    }

    /// A bound, without the wait for the array that it was taken from.
    fn bare_bound(&self, bound: Value) -> Value {
        match self.definition(bound) {
            Some((Op::After, &[bare, array])) if self.builder.values[array].rank() > 0 => {
                resolve(&self.replacements, bare)
            }
            _ => bound,
        }
    }

    /// Bounds that both arms give an array come from outside them, and so hold after them.
    fn learn_common_bounds(&mut self, conditional: &Instruction) {
        for (at, &result) in conditional.results.iter().enumerate() {
            if self.builder.values[result].rank() > 0 {
                let [then, otherwise] = [0, 1].map(|arm| self.yielded_bounds(&conditional.regions[arm], at));
                self.bounds.extend(
                    then.filter(|bounds| Some(bounds) == otherwise.as_ref()).map(|bounds| (result, bounds)),
                );
            }
        }
    }

    fn yielded_bounds(&mut self, region: &Region, at: usize) -> Option<Vec<Value>> {
        let array = region.results[at];
        match region.instructions.iter().find(|each| each.results.contains(&array)) {
            Some(cold) if cold.op == Op::Cold => {
                return self
                    .yielded_bounds(&cold.regions[0], cold.results.iter().position(|&each| each == array)?);
            }
            Some(definition) => self.learn_bounds(definition),
            None => {}
        }
        self.bounds.get(&array).map(|bounds| self.resolved(bounds))
    }

    fn learn_bounds(&mut self, instruction: &Instruction) {
        let arrays = match instruction.op {
            Op::Fill(_) => &instruction.results[..instruction.regions[0].parameters.len()],
            Op::NewArray | Op::Scratch => &instruction.results[..1],
            Op::If if !self.module.is_lenient => return self.learn_common_bounds(instruction),
            _ => return,
        };
        let mut rest = &instruction.operands[..];
        for (at, &array) in arrays.iter().enumerate() {
            let own = rest.split_off(..2 * self.builder.values[array].rank()).unwrap_or_default();
            let names = instruction.regions.iter().map(|region| region.parameters[at]);
            self.present.extend(names.clone());
            self.bounds.extend(names.chain([array]).map(|name| (name, own.to_vec())));
        }
    }
}
