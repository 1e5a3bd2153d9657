//! Rewrites each function in terms of the parts of its values.

use cranelift_entity::PrimaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::parts::{Column, Parts};
use crate::analysis::classes::{Class, filled_fields};
use crate::ir::*;
use crate::layout::arrays_of_fill;

/// Gives the new functions, or else the class of an accumulator that cannot be split.
pub fn split(module: &Module, parts: &Parts) -> Result<PrimaryMap<FunctionId, Function>, Class> {
    let mut functions = module.functions.clone();
    for (id, function) in &mut functions {
        let builder = Builder::new(&mut function.values, function.span);
        let mut splitter = Splitter { id, parts, builder, replacements: FxHashMap::default() };
        function.body.for_each_definition(&mut |value| splitter.declare(value));
        splitter.region(&mut function.body)?;
    }
    Ok(functions)
}

struct Splitter<'a> {
    id: FunctionId,
    parts: &'a Parts<'a>,
    builder: Builder<'a>,
    /// The parts of each value that does not stay as it is.
    replacements: FxHashMap<Value, Vec<Value>>,
}

impl Splitter<'_> {
    fn class(&self, value: Value) -> Class {
        self.parts.plan.classes.class(self.id, value)
    }

    fn is_unboxed(&self, value: Value) -> bool {
        self.parts.plan.unboxed(self.class(value)).is_some()
    }

    fn declare(&mut self, value: Value) {
        let types = self.parts.types(self.class(value));
        if types != [self.builder.values[value]] {
            self.replacements.insert(value, self.builder.fresh(types));
        }
    }

    fn expand(&self, values: &[Value]) -> Vec<Value> {
        let each = values
            .iter()
            .map(|value| self.replacements.get(value).map_or(std::slice::from_ref(value), |it| it));
        each.flatten().copied().collect()
    }

    /// What arrives when each of `values` would have. An unboxed object without a flag needs nothing.
    fn triggers(&self, values: &[Value]) -> Vec<Value> {
        let has_arrival =
            |&&value: &&Value| !self.is_unboxed(value) || self.parts.has_flag(self.class(value));
        values.iter().filter(has_arrival).filter_map(|&value| self.expand(&[value]).pop()).collect()
    }

    fn region(&mut self, region: &mut Region) -> Result<(), Class> {
        let outer = std::mem::take(&mut self.builder.instructions);
        for instruction in std::mem::take(&mut region.instructions) {
            self.instruction(instruction)?;
        }
        region.instructions = std::mem::replace(&mut self.builder.instructions, outer);
        region.parameters = self.expand(&region.parameters);
        region.results = self.expand(&region.results);
        Ok(())
    }

    fn instruction(&mut self, old: Instruction) -> Result<(), Class> {
        let Instruction { mut op, operands, mut regions, results, span } = old;
        regions.iter_mut().try_for_each(|region| self.region(region))?;
        self.builder.span = span;
        let (mut inputs, outputs) = (self.expand(&operands), self.expand(&results));
        match &mut op {
            Op::After => {
                let (held, triggers) = (self.expand(&operands[..1]), self.triggers(&operands[1..]));
                self.builder.forward(&outputs, &held, &triggers);
                return Ok(());
            }
            Op::Construct { .. }
            | Op::Tag
            | Op::LoadField { .. }
            | Op::StoreField { .. }
            | Op::ClearField(_) => {
                self.object_operation(op, &operands, &results);
                return Ok(());
            }
            Op::NewArray | Op::Load { .. } | Op::Store { .. } => {
                self.array_operation(op, &operands, &results);
                return Ok(());
            }
            Op::Update { .. } if regions[0].parameters.len() > 1 => {
                return self.update(op, &operands, &regions[0]);
            }
            Op::Select => {
                let (if_true, if_false) = inputs[1..].split_at(outputs.len());
                for (at, &output) in outputs.iter().enumerate() {
                    self.builder.define(
                        &[output],
                        Op::Select,
                        &[inputs[0], if_true[at], if_false[at]],
                        vec![],
                    );
                }
                return Ok(());
            }
            Op::Phase | Op::Require => inputs = self.triggers(&operands),
            Op::LowerBound(dimension) | Op::UpperBound(dimension) => {
                inputs.truncate(1);
                *dimension = self.parts.columns(self.class(operands[0]))[0].place_of(*dimension);
            }
            Op::Collect { cons } | Op::Emit { cons } => {
                *cons = self.parts.layout(self.class(results[0]), *cons)
            }
            Op::ForEach { cons, .. } => *cons = self.parts.layout(self.class(operands[0]), *cons),
            Op::Fill(_) => {
                inputs.clear();
                for (array, bounds) in arrays_of_fill(&operands, &results, self.builder.values) {
                    for column in self.parts.columns(self.class(array)) {
                        inputs.extend(self.column_bounds(bounds, &column));
                    }
                }
            }
            _ => {}
        }
        self.builder.define(&outputs, op, &inputs, regions);
        Ok(())
    }

    fn object_operation(&mut self, op: Op, operands: &[Value], results: &[Value]) {
        let (mut inputs, outputs) = (self.expand(operands), self.expand(results));
        let class = self.class(if matches!(op, Op::Construct { .. }) { results[0] } else { operands[0] });
        let parts = self.parts;
        let fields = |field: Field| {
            let layout = parts.layout(class, field.layout);
            parts.slots(class, field).map(move |slot| Field { layout, slot: slot as u16 })
        };
        match (op, parts.plan.unboxed(class)) {
            (Op::Construct { layout, .. }, Some([_, _, ..])) => {
                let types = &parts.types(class)[..outputs.len() - 1];
                let mut values: Vec<_> =
                    types.iter().map(|&ty| self.builder.constant(Constant::from_bits(0, ty))).collect();
                let own = filled_fields(layout, &[]).flat_map(|field| parts.slots(class, field));
                own.zip(inputs).for_each(|(part, value)| values[part] = value);
                values.push(self.builder.int(layout.tag.into()));
                self.builder.forward(&outputs, &values, &[]);
            }
            (Op::Tag, Some([_, _, ..])) => self.builder.forward(&outputs, &inputs[inputs.len() - 1..], &[]),
            (Op::Construct { .. }, Some(_)) => {
                inputs.extend(parts.has_flag(class).then(|| self.builder.bool(true)));
                self.builder.forward(&outputs, &inputs, &[]);
            }
            (Op::Tag, Some([layout])) => {
                let (tag, triggers) = (self.builder.int(layout.tag.into()), self.triggers(operands));
                self.builder.forward(&outputs, &[tag], &triggers);
            }
            (Op::LoadField { field, .. }, Some(_)) => {
                self.builder.forward(&outputs, &inputs[parts.slots(class, field)], &[]);
            }
            (Op::Construct { layout, vacant }, None) => {
                let vacant = vacant.into_iter().flat_map(|slot| fields(Field { layout, slot }));
                let vacant = vacant.map(|field| field.slot).collect();
                let op = Op::Construct { layout: parts.layout(class, layout), vacant };
                self.builder.define(&outputs, op, &inputs, Vec::new());
            }
            (Op::LoadField { field, read, presence }, None) => {
                for (field, &output) in fields(field).zip(&outputs) {
                    self.builder.define(
                        &[output],
                        Op::LoadField { field, read, presence },
                        &inputs,
                        Vec::new(),
                    );
                }
            }
            (Op::StoreField { field, write }, None) => {
                for (field, &value) in fields(field).zip(&inputs[1..]) {
                    self.builder.effect(Op::StoreField { field, write }, &[inputs[0], value]);
                }
            }
            (Op::ClearField(field), None) => {
                fields(field)
                    .for_each(|field| self.builder.define(&outputs, Op::ClearField(field), &inputs, vec![]));
            }
            (op, _) => self.builder.define(&outputs, op, &inputs, Vec::new()),
        }
    }

    fn array_operation(&mut self, op: Op, operands: &[Value], results: &[Value]) {
        let outputs = self.expand(results);
        match (&op, operands) {
            (Op::Load { .. }, [array, index @ ..]) => {
                for (part, place) in self.places(*array, index) {
                    self.builder.define(&[outputs[part]], op.clone(), &place, Vec::new());
                }
            }
            (Op::Store { .. }, [array, index @ .., value]) => {
                let values = self.expand(&[*value]);
                for (part, place) in self.places(*array, index) {
                    self.builder.effect(op.clone(), &[place, vec![values[part]]].concat());
                }
            }
            (_, bounds) => {
                // One instruction may make several arrays with the same bounds.
                for &array in results {
                    for (column, output) in
                        self.parts.columns(self.class(array)).iter().zip(self.expand(&[array]))
                    {
                        let bounds = self.column_bounds(bounds, column);
                        self.builder.define(&[output], Op::NewArray, &bounds, Vec::new());
                    }
                }
            }
        }
    }

    fn column_bounds(&mut self, bounds: &[Value], column: &Column) -> Vec<Value> {
        if !column.has_dimension() {
            return bounds.to_vec();
        }
        let ends = [0, column.parts.len() as i64 - 1].map(|offset| self.builder.int(BLOCK_START + offset));
        column.join(bounds, &ends)
    }

    /// The position of each part of an element, with the array and the index where it lies.
    fn places(&mut self, array: Value, index: &[Value]) -> Vec<(usize, Vec<Value>)> {
        let mut places = Vec::new();
        for (column, array) in self.parts.columns(self.class(array)).iter().zip(self.expand(&[array])) {
            for (offset, &part) in (BLOCK_START..).zip(&column.parts) {
                let offset = column.has_dimension().then(|| self.builder.int(offset));
                places.push((part, [vec![array], column.join(index, offset.as_slice())].concat()));
            }
        }
        places
    }

    /// An update changes one slot, so each part of the new element may need only the same part of the old.
    fn update(&mut self, op: Op, operands: &[Value], change: &Region) -> Result<(), Class> {
        for (part, place) in self.places(operands[0], &operands[1..]) {
            let slice = slice_for(change, part).ok_or_else(|| self.class(operands[0]))?;
            let slice = slice.duplicate(self.builder.values, &mut Substitution::default());
            self.builder.define(&[], op.clone(), &place, vec![slice]);
        }
        Ok(())
    }
}

/// The instructions that compute one result, if they use only the parameter in that position.
fn slice_for(region: &Region, position: usize) -> Option<Region> {
    let (definitions, mut work) = (region.definitions(), vec![region.results[position]]);
    let mut kept = FxHashSet::default();
    while let Some(value) = work.pop() {
        if value != region.parameters[position] && region.parameters.contains(&value) {
            return None;
        }
        if let Some(&at) = definitions.get(&value).filter(|&&at| kept.insert(at)) {
            region.instructions[at].for_each_use(&mut |used| work.push(used));
        }
    }
    let instructions = region.instructions.iter().enumerate().filter(|(at, _)| kept.contains(at));
    Some(Region {
        parameters: vec![region.parameters[position]],
        instructions: instructions.map(|(_, each)| each.clone()).collect(),
        results: vec![region.results[position]],
    })
}
