//! Accumulation operators that are known reductions, and so may be regrouped.

use idopt_core::Read;

use super::bins::updates;
use crate::ir::*;
use crate::loops::reduction::{Reduction, Rounding, reductions};
use crate::loops::rewrite::Site;

/// How all the updates of one array combine their operands.
#[derive(PartialEq)]
pub struct Operators {
    pub components: Vec<Reduction>,
    boxed: Option<Layout>,
}

impl Operators {
    pub fn of(site: &Site, values: &mut Values, body: &Region, array: Value) -> Option<Self> {
        let mut each = updates(body, array).into_iter().map(|update| {
            let (operation, boxed) = unboxed(values, &update.regions[0])?;
            let components = reductions(site, values, &operation, Rounding::MayDiffer).ok()?;
            Some(Operators { components, boxed })
        });
        let first = each.next()??;
        each.all(|other| other.as_ref() == Some(&first)).then_some(first)
    }

    pub fn identities(&self, builder: &mut Builder) -> Vec<Value> {
        self.components.iter().map(|component| component.identity(builder)).collect()
    }

    pub fn combine(&self, builder: &mut Builder, totals: &[Value], parts: &[Value]) -> Vec<Value> {
        let components = self.components.iter().zip(totals).zip(parts);
        components
            .map(|((component, &total), &part)| builder.binary(component.operator, total, part))
            .collect()
    }

    /// Emits an update that combines `parts` with a bin. `place` is its array and index.
    pub fn update(&self, builder: &mut Builder, place: &[Value], parts: &[Value], check_bounds: bool) {
        let region = match self.boxed {
            None => {
                builder.region(&[self.components[0].ty], |builder, old| self.combine(builder, old, parts))
            }
            Some(layout) => builder.region(&[Type::Object], |builder, old| {
                let load = |(slot, component): (u16, &Reduction)| {
                    let (field, presence) = (Field { layout, slot }, Presence::Settled);
                    builder.value(Op::LoadField { field, read: Read::Fetch, presence }, old, component.ty)
                };
                let fields: Vec<_> = (0..).zip(&self.components).map(load).collect();
                let fields = self.combine(builder, &fields, parts);
                vec![builder.value(Op::Construct { layout, vacant: Vec::new() }, &fields, Type::Object)]
            }),
        };
        builder.emit(Op::Update { check_bounds }, place, vec![region], &[]);
    }
}

/// An update's region as a function from the components of the old bin to those of the new one.
pub fn unboxed(values: &mut Values, region: &Region) -> Option<(Region, Option<Layout>)> {
    let (old, new) = (region.parameters[0], region.results[0]);
    if values[old] != Type::Object {
        return Some((region.clone(), None));
    }
    let construct = region.instructions.iter().find(|instruction| instruction.results == [new])?;
    let Op::Construct { layout, ref vacant } = construct.op else { return None };
    let parameters: Vec<_> = construct.operands.iter().map(|&field| values.push(values[field])).collect();
    let mut operation = Region { parameters, instructions: Vec::new(), results: construct.operands.clone() };
    let mut fields = Substitution::default();
    for instruction in region.instructions.iter().filter(|instruction| instruction.results != [new]) {
        match instruction.op {
            Op::LoadField { field, read: Read::Fetch, .. }
                if instruction.operands == [old] && field.layout == layout =>
            {
                fields.insert(instruction.result(), *operation.parameters.get(usize::from(field.slot))?);
            }
            _ => operation.instructions.push(instruction.clone()),
        }
    }
    operation.substitute(&fields);
    let uses_box = operation.free_values().iter().any(|&value| value == old || value == new);
    (vacant.is_empty() && layout.slots > 0 && !uses_box).then_some((operation, Some(layout)))
}
