//! Takes apart the objects that are built nearby, so that they need not be built at all.

use idopt_core::Read;

use super::Simplifier;
use crate::analysis::classes::filled_fields;
use crate::ir::*;

impl Simplifier<'_> {
    /// Rewrites a query of `after object, triggers` as `after (query object), triggers`.
    pub(super) fn look_through_after(&mut self, query: &mut Instruction) {
        let Some((Op::After, held)) = self.definition(query.operands[0]) else { return };
        if self.built_with(query.operands[0], None).is_some() {
            let mut operands = self.resolved(held);
            let result = self.builder.values.push(self.builder.values[query.result()]);
            self.instruction(Instruction {
                operands: vec![operands[0]],
                results: vec![result],
                ..query.clone()
            });
            operands[0] = resolve(&self.replacements, result);
            (query.op, query.operands) = (Op::After, operands);
        }
    }

    /// The layout and the fields of the object that `value` is, once it arrives. It may also be
    /// defined in `region`, which is not simplified yet.
    fn built_with(&self, mut value: Value, region: Option<&Region>) -> Option<(Layout, Vec<Value>)> {
        /// A longer chain may be a cycle.
        const LONGEST_CHAIN: usize = 16;
        for _ in 0..LONGEST_CHAIN {
            let definition = |value| {
                let own =
                    region.and_then(|region| region.instructions.iter().find(|each| each.results == [value]));
                own.map(|each| (&each.op, &each.operands[..])).or_else(|| self.definition(value))
            };
            match definition(value)? {
                (Op::After, operands) => value = operands[0],
                (Op::Construct { layout, vacant }, fields) => {
                    // Reading a delayed field would start it.
                    let is_cleared = self.module.cleared_fields.iter().any(|field| field.layout == *layout);
                    let mut own_delays = region.into_iter().flat_map(Region::delayed_values);
                    let holds_delay = fields.iter().any(|&field| self.is_delayed(field))
                        || own_delays.any(|it| fields.contains(&it));
                    let is_plain = vacant.is_empty() && !is_cleared && !holds_delay;
                    return is_plain.then(|| (*layout, fields.to_vec()));
                }
                _ => return None,
            }
        }
        None
    }

    /// If each iteration builds a new object, carries its tag and its fields beside it. Queries then
    /// go to those, and the object is dead code unless it is used as a whole.
    pub(super) fn carry_fields(&mut self, looping: &mut Instruction) {
        for from_end in 1..=looping.results.len() {
            let (count, last) = (looping.results.len(), looping.regions.len() - 1);
            let (first, next) =
                (looping.initial_values()[count - from_end], looping.regions[last].results[count - from_end]);
            let Some((layout, fields)) = self.built_with(first, None) else { continue };
            if self.built_with(next, Some(&looping.regions[last])).is_none_or(|(other, _)| other != layout) {
                continue;
            }
            let loads = filled_fields(layout, &[]).map(|field| Op::LoadField {
                field,
                read: Read::Fetch,
                presence: Presence::Pending,
            });
            let queries: Vec<_> = loads.chain([Op::Tag]).collect();
            let types = [self.builder.types_of(&fields), vec![Type::Int]].concat();
            let ask = |builder: &mut Builder, object| -> Vec<_> {
                queries
                    .iter()
                    .zip(&types)
                    .map(|(query, &ty)| builder.value(query.clone(), &[object], ty))
                    .collect()
            };
            // New slots go first, since a list's cursor has to stay last.
            let prepend = |values: &mut Vec<Value>, new: &[Value]| {
                let start = values.len() - count;
                values.splice(start..start, new.iter().copied());
                values[values.len() - from_end]
            };
            let before = self.builder.region(&[], |builder, _| ask(builder, first));
            prepend(&mut looping.operands, &self.splice(before));
            let mut after = self.builder.region(&[], |builder, _| ask(builder, next));
            looping.regions[last].instructions.append(&mut after.instructions);
            prepend(&mut looping.regions[last].results, &after.results);
            for names in
                looping.regions.iter_mut().map(|region| &mut region.parameters).chain([&mut looping.results])
            {
                let parts = self.builder.fresh(&types);
                let object = prepend(names, &parts);
                self.parts
                    .extend(queries.iter().cloned().zip(parts).map(|(query, part)| ((object, query), part)));
            }
        }
    }
}
