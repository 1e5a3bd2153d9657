//! Objects and arrays: making, reading and writing them.

use idopt_core::{
    self as core, Binary, Comparison, Division, Expr, ExprKind, Mutability, Place, Primitive, Read, TypeId,
    Unary, Variable, Write,
};

use super::Lowering;
use super::expressions::constant;
use crate::ir::*;

const FILL: Op = Op::Fill(Fill::TRACKED);
const UNBOUNDED: LoopInfo = LoopInfo {
    bound: LoopBound::Unbounded,
    pragmas: core::LoopPragmas { peel: 0, unroll: core::Unroll::ByCost },
    independent: false,
    auxiliary: false,
    wraps: false,
};

/// One slot of a place, which has a slot for each value that it holds.
pub enum Slot {
    /// The array and the index.
    Element(Vec<Value>),
    Field(Value, Field),
}

impl Lowering<'_, '_> {
    pub(super) fn construct(&mut self, ty: TypeId, tag: u16, fields: &[Option<Expr>]) -> Value {
        let (layout, slots) = self.layouts.constructor(ty, tag);
        let (mut operands, mut vacant) = (Vec::new(), Vec::new());
        for (field, slots) in fields.iter().zip(slots) {
            match field.as_ref().map(|field| self.expr(field)) {
                Some(values) if values.len() == slots.len() => operands.extend(values),
                Some(values) => operands.push(pack(&mut self.builder, &values)),
                None => vacant.extend(slots),
            }
        }
        self.builder.value(Op::Construct { layout, vacant }, &operands, Type::Object)
    }

    pub(super) fn place(&mut self, place: &Place) -> Vec<Slot> {
        match place {
            Place::Element { array, index } => {
                let (arrays, index) = (self.expr(array), self.expr(index));
                elements(&arrays, &index)
            }
            Place::Field { object, tag, field } => {
                let (layout, fields) = self.layouts.constructor(object.ty, *tag);
                let object = self.scalar(object);
                fields[*field].clone().map(|slot| Slot::Field(object, Field { layout, slot })).collect()
            }
        }
    }

    pub(super) fn read(&mut self, read: Read, place: &Place, ty: TypeId) -> Vec<Value> {
        let (slots, types) = (self.place(place), self.layouts.flatten(ty));
        load_all(&mut self.builder, read, &slots, &types)
    }

    pub(super) fn write(&mut self, write: Write, slots: &[Slot], values: &[Value]) {
        if slots.len() == values.len() {
            return store_all(&mut self.builder, write, slots, values);
        }
        // A put waits for its value, and so for each value in the box.
        let boxed = pack(&mut self.builder, values);
        let boxed = self.after(&[boxed], values);
        store_all(&mut self.builder, write, slots, &boxed);
    }

    pub(super) fn clear(&mut self, place: &Place) -> Vec<Value> {
        let slots = self.place(place);
        let clear = |slot: &Slot| match slot {
            Slot::Element(operands) => self.builder.value(Op::ClearElement, operands, Type::Bool),
            Slot::Field(object, field) => self.builder.value(Op::ClearField(*field), &[*object], Type::Bool),
        };
        let cleared: Vec<_> = slots.iter().map(clear).collect();
        self.after(&cleared[..1], &cleared[1..])
    }

    pub(super) fn bounds_of(&mut self, array: Value) -> Vec<Value> {
        let dimensions = 0..self.builder.values[array].rank() as u8;
        let queries = dimensions.flat_map(|dimension| [Op::LowerBound(dimension), Op::UpperBound(dimension)]);
        queries.map(|query| self.builder.value(query, &[array], Type::Int)).collect()
    }

    pub(super) fn comprehension(&mut self, arrays: &[(Variable, Expr)], body: &Expr) -> Vec<Value> {
        let mut operands = Vec::new();
        for (variable, bounds) in arrays {
            let components = self.layouts.flatten(self.lifter.program.variables[*variable].ty).len();
            operands.extend(self.expr(bounds).repeat(components));
        }
        let variables: Vec<_> = arrays.iter().map(|(variable, _)| *variable).collect();
        let region = self.region(&variables, |this| this.statement(body));
        let types = self.builder.types_of(&region.parameters);
        self.builder.emit(FILL, &operands, vec![region], &types)
    }

    fn statement(&mut self, expr: &Expr) -> Vec<Value> {
        self.expr(expr);
        Vec::new()
    }

    /// An operator takes a whole element, so an array of tuples accumulates as an array of boxes.
    pub(super) fn accumulate(&mut self, arrays: &[(Variable, Expr)], body: &Expr) -> Vec<Value> {
        let (mut operands, mut copies, mut elements) = (Vec::new(), Vec::new(), Vec::new());
        for (variable, initial) in arrays {
            let core::Type::Array { element, .. } = self.layouts.0[initial.ty] else {
                unreachable!("not an array")
            };
            let (mut values, types) = (self.expr(initial), self.layouts.flatten(element));
            if types.len() > 1 {
                values = self.repack(&values, &types, &[Type::Object]);
            }
            let copy = self.builder.values.push(self.builder.values[values[0]]);
            self.environment.insert(*variable, vec![copy]);
            operands.push(values[0]);
            copies.push(copy);
            elements.push(types);
        }
        let region = Region { parameters: copies, ..self.region(&[], |this| this.statement(body)) };
        let types = self.builder.types_of(&operands);
        let results = self.builder.emit(
            Op::Accumulate { presence: Presence::Pending },
            &operands,
            vec![region],
            &types,
        );
        let unbox = |(result, types): (Value, Vec<Type>)| {
            if types.len() > 1 { self.repack(&[result], &types, &types) } else { vec![result] }
        };
        results.into_iter().zip(elements).flat_map(unbox).collect()
    }

    /// Copies arrays whose elements are values of `types` into arrays whose slots hold `slots`.
    fn repack(&mut self, sources: &[Value], types: &[Type], slots: &[Type]) -> Vec<Value> {
        let bounds = self.bounds_of(sources[0]);
        let rank = (bounds.len() / 2) as u8;
        let arrays: Vec<_> = slots.iter().map(|slot| Type::Array { rank, element: slot.element() }).collect();
        let region = self.builder.region(&arrays, |builder, targets| {
            each_index(builder, &bounds, &[], &|builder, index| {
                let mut values = load_all(builder, Read::Fetch, &elements(sources, index), types);
                if targets.len() < values.len() {
                    values = vec![pack(builder, &values)];
                }
                store_all(builder, Write::Define, &elements(targets, index), &values);
            });
            Vec::new()
        });
        self.builder.emit(FILL, &bounds.repeat(slots.len()), vec![region], &arrays)
    }

    pub(super) fn update(&mut self, array: Variable, index: &Expr, operator: &Expr, value: &Expr) {
        let operands = [self.environment[&array].clone(), self.expr(index)].concat();
        let (closure, value) = (self.expr(operator), self.expr(value));
        let types = self.layouts.flatten(self.result_of(self.result_of(operator.ty)));
        let is_boxed = types.len() > 1;
        let old = self.builder.fresh(if is_boxed { &[Type::Object] } else { &types });
        let region = self.region(&[], |this| {
            let old = if is_boxed { unpack(&mut this.builder, old[0], &types) } else { old.clone() };
            let new = this.apply_closure(closure, operator.ty, &[old, value]);
            if is_boxed { vec![pack(&mut this.builder, &new)] } else { new }
        });
        let region = Region { parameters: old, ..region };
        self.builder.define(&[], Op::Update { check_bounds: true }, &operands, vec![region]);
    }

    pub(super) fn array_literal(&mut self, ty: TypeId, bounds: &Expr, items: &[Expr]) -> Vec<Value> {
        let core::Type::Array { mutability, element, .. } = self.layouts.0[ty] else {
            unreachable!("not an array")
        };
        let bounds = self.expr(bounds);
        let (one, count) = (self.builder.int(1), self.builder.int(items.len() as i64));
        let extent = |pair: &[Value]| {
            let distance = self.builder.binary(Binary::Subtract, pair[1], pair[0]);
            self.builder.binary(Binary::Add, distance, one)
        };
        let extents: Vec<_> = bounds.chunks(2).map(extent).collect();
        let size =
            extents.iter().fold(one, |size, &extent| self.builder.binary(Binary::Multiply, size, extent));
        let fits = self.builder.compare(Comparison::Equal, size, count);
        let message =
            format!("this array literal has {} elements, which does not match its bounds", items.len());
        let bounds = self.guard(fits, &bounds, &message);

        let (types, element_types) = (self.layouts.flatten(ty), self.layouts.flatten(element));
        let write = if mutability == Mutability::TakeAndPut { Write::Put } else { Write::Define };
        let arrays = self.builder.fresh(&types);
        let slots_at = |builder: &mut Builder, position| {
            elements(&arrays, &unravel(builder, position, &bounds, &extents))
        };
        let mut region = self.region(&[], |this| {
            match table(items).filter(|columns| columns.len() == arrays.len()) {
                Some(columns) => {
                    let range = (this.builder.int(0), this.builder.int(items.len() as i64 - 1), 1);
                    this.builder.for_loop(range, UNBOUNDED, &[], |builder, position, _| {
                        let look_up = |(bits, &ty): (Vec<u64>, _)| {
                            builder.value(Op::Table(bits.into()), &[position], ty)
                        };
                        let values: Vec<_> = columns.into_iter().zip(&element_types).map(look_up).collect();
                        let slots = slots_at(builder, position);
                        store_all(builder, write, &slots, &values);
                        Vec::new()
                    });
                }
                None => {
                    for (position, item) in (0..).zip(items) {
                        let (values, position) = (this.expr(item), this.builder.int(position));
                        let slots = slots_at(&mut this.builder, position);
                        this.write(write, &slots, &values);
                    }
                }
            }
            Vec::new()
        });
        if write == Write::Put {
            self.builder.define(&arrays, Op::NewArray, &bounds, Vec::new());
            self.builder.instructions.append(&mut region.instructions);
            return arrays;
        }
        self.builder.emit(
            FILL,
            &bounds.repeat(types.len()),
            vec![Region { parameters: arrays, ..region }],
            &types,
        )
    }
}

fn elements(arrays: &[Value], index: &[Value]) -> Vec<Slot> {
    arrays.iter().map(|&array| Slot::Element([&[array], index].concat())).collect()
}

fn load_all(builder: &mut Builder, read: Read, slots: &[Slot], types: &[Type]) -> Vec<Value> {
    let presence = Presence::Pending;
    let mut load = |slot: &Slot, ty| match *slot {
        Slot::Element(ref operands) => {
            builder.value(Op::Load { read, check_bounds: true, presence }, operands, ty)
        }
        Slot::Field(object, field) => builder.value(Op::LoadField { field, read, presence }, &[object], ty),
    };
    if slots.len() == types.len() {
        return slots.iter().zip(types).map(|(slot, &ty)| load(slot, ty)).collect();
    }
    let boxed = load(&slots[0], Type::Object);
    unpack(builder, boxed, types)
}

fn store_all(builder: &mut Builder, write: Write, slots: &[Slot], values: &[Value]) {
    for (slot, &value) in slots.iter().zip(values) {
        match *slot {
            Slot::Element(ref operands) => {
                builder.effect(
                    Op::Store { write, check_bounds: true, tracked: true },
                    &[operands, &[value][..]].concat(),
                );
            }
            Slot::Field(object, field) => builder.effect(Op::StoreField { field, write }, &[object, value]),
        }
    }
}

fn pack(builder: &mut Builder, values: &[Value]) -> Value {
    let layout = Layout { tag: 0, slots: values.len() as u16 };
    builder.value(Op::Construct { layout, vacant: Vec::new() }, values, Type::Object)
}

fn unpack(builder: &mut Builder, boxed: Value, types: &[Type]) -> Vec<Value> {
    let layout = Layout { tag: 0, slots: types.len() as u16 };
    let slots: Vec<_> = (0..layout.slots).map(|slot| Slot::Field(boxed, Field { layout, slot })).collect();
    load_all(builder, Read::Fetch, &slots, types)
}

fn each_index(
    builder: &mut Builder,
    bounds: &[Value],
    index: &[Value],
    body: &dyn Fn(&mut Builder, &[Value]),
) {
    let [lower, upper, inner @ ..] = bounds else { return body(builder, index) };
    builder.for_loop((*lower, *upper, 1), UNBOUNDED, &[], |builder, next, _| {
        each_index(builder, inner, &[index, &[next]].concat(), body);
        Vec::new()
    });
}

/// The index of the element at a row-major position.
fn unravel(builder: &mut Builder, mut position: Value, bounds: &[Value], extents: &[Value]) -> Vec<Value> {
    let mut index = Vec::new();
    for (dimension, &extent) in extents.iter().enumerate().rev() {
        let mut offset = position;
        if dimension > 0 {
            let divide = |division| Op::Divide { division, checked: true };
            offset = builder.value(divide(Division::TruncatedRemainder), &[position, extent], Type::Int);
            position = builder.value(divide(Division::TruncatedQuotient), &[position, extent], Type::Int);
        }
        index.insert(0, builder.binary(Binary::Add, bounds[2 * dimension], offset));
    }
    index
}

/// The bits of each component of each item, by component, if all are numeric constants.
fn table(items: &[Expr]) -> Option<Vec<Vec<u64>>> {
    let rows = items.iter().map(constants).collect::<Option<Vec<_>>>()?;
    let bits = |constant: &Constant| match *constant {
        Constant::Bool(value) => Some(value.into()),
        Constant::Int(value) => Some(value as u64),
        Constant::Float(bits) => Some(bits),
        Constant::Text(_) => None,
    };
    (0..rows.first()?.len()).map(|column| rows.iter().map(|row| bits(&row[column])).collect()).collect()
}

fn constants(expr: &Expr) -> Option<Vec<Constant>> {
    match &expr.kind {
        ExprKind::Literal(literal) => Some(vec![constant(literal)]),
        ExprKind::Tuple(components) => {
            Some(components.iter().map(constants).collect::<Option<Vec<_>>>()?.concat())
        }
        ExprKind::Primitive(Primitive::Unary(Unary::Negate), operands) => match constants(&operands[0])?[0] {
            Constant::Int(value) => Some(vec![Constant::Int(value.wrapping_neg())]),
            Constant::Float(bits) => Some(vec![Constant::float(-f64::from_bits(bits))]),
            _ => None,
        },
        _ => None,
    }
}
