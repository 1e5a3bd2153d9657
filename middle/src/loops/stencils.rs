//! Vectorises an innermost stencil loop so that it loads each row once.
//!
//! ```text
//! for.independent j {                  for j by 8 (before) {
//!   B[j] = A[j-1] + A[j+1]       =>      ahead = A[j+1..j+8]
//! }                                      B[j..j+7] = (the last 2 of before, the first 6 of ahead) + ahead
//!                                        next before = ahead
//!                                      }
//! ```
//!
//! A vector that straddles two cache lines costs two loads, and loads are what limits a stencil whose data
//! are in the cache. So only a row's furthest neighbour is loaded, and the nearer ones are shuffled out of
//! it and the vector before. The loop ends with one vector that overlaps the one before it, in place of
//! scalar iterations. Its values are computed first, so they are right even if the loop overwrites what it reads.
//!
//! Any other loop, or one with a check, a call or a gather, is left to LLVM's vectoriser.

use std::collections::BTreeMap;

use idopt_core::{Binary, Write};
use rustc_hash::FxHashSet;

use super::counted::{Counted, Range};
use super::emit::{Emit, PLAIN_LOAD};
use super::nest::{Caution, Nest};
use super::rewrite::{Site, rewrite_module};
use super::sums::{Forms, Wide};
use crate::Options;
use crate::ir::*;

/// The vectors that the loop carries must leave registers for its arithmetic.
const REGISTERS_PER_ROW: usize = 2;

pub fn vectorise_stencils(module: &mut Module, options: &Options) {
    rewrite_module(module, options, |site, builder, instruction| {
        let counted = Counted::of(instruction).filter(|&counted| is_candidate(site, counted))?;
        let nest = Nest::of(counted);
        let forms = Forms::across(site, builder.values, &nest, counted, &[]);
        let mut rows = rows(site, &nest, counted, &forms);
        rows.truncate(site.options.machine.vector_registers / REGISTERS_PER_ROW);
        if rows.is_empty() || !has_vector_form(builder.values, counted, &forms) {
            return None;
        }
        let stencil = Stencil { site, nest: &nest, forms: &forms, counted, rows };
        let trips = counted.range.trips(builder);
        let is_long = builder.all_at_least(&[(trips, site.lanes().into())]);
        let short = Counted { info: LoopInfo { auxiliary: true, ..counted.info }, ..counted };
        builder.if_else(is_long, |builder| stencil.emit(builder), |builder| short.emit_copy(builder));
        let how = "each row of the stencil is loaded once, and shifted in registers".into();
        site.report(instruction.span, "vectorised", Ok((Vec::new(), how)))
    });
}

fn is_candidate(site: &Site, Counted { info, range, carried, body, .. }: Counted) -> bool {
    info.independent
        && info.pragmas == Default::default()
        && range.step == 1
        && range.known_trips(site).is_none_or(|trips| trips >= site.lanes().into())
        && carried.is_empty()
        && !body.any(&mut |it| it.is_loop())
}

/// Whether every value that is stored comes from contiguous loads by arithmetic, and no load has to wait
/// for a store of its own iteration.
fn has_vector_form(values: &Values, counted: Counted, forms: &Forms) -> bool {
    let mut from_index = FxHashSet::from_iter([counted.index]);
    let mut stores = Vec::<&Instruction>::new();
    let is_plain = counted.body.instructions.iter().all(|instruction| {
        let is_contiguous = forms.is_contiguous(values, instruction);
        match instruction.op {
            Op::Store { .. } => {
                stores.push(instruction);
                is_contiguous && instruction.operands.last().is_some_and(|value| !from_index.contains(value))
            }
            PLAIN_LOAD => {
                let array = instruction.operands[0];
                let may_change = |store: &&Instruction| match store.op {
                    Op::Store { write: Write::Define, .. } => store.operands[0] == array,
                    _ => values[store.operands[0]] == values[array],
                };
                (is_contiguous || !forms.varying.contains(&instruction.result()))
                    && !stores.iter().any(may_change)
            }
            _ => {
                let mut uses_index = false;
                instruction.for_each_use(&mut |value| uses_index |= from_index.contains(&value));
                from_index.extend(instruction.results.iter().filter(|_| uses_index));
                matches!(instruction.results[..], [result] if forms.widened.contains(&result))
            }
        }
    });
    is_plain && !stores.is_empty()
}

/// Loads of one array whose indices differ only by a constant in the last subscript.
struct Row<'a> {
    /// Each load with that constant, in rising order.
    loads: Vec<(i64, &'a Instruction)>,
}

impl<'a> Row<'a> {
    fn nearest(&self) -> (i64, &'a Instruction) {
        self.loads[0]
    }

    fn furthest(&self) -> (i64, &'a Instruction) {
        self.loads[self.loads.len() - 1]
    }
}

/// An integer as a sum of multiples of values, and a constant.
type Terms = (BTreeMap<Value, i64>, i64);

fn add_terms(site: &Site, nest: &Nest, value: Value, sign: i64, terms: &mut Terms) {
    match (site.integer(value), nest.definition(value)) {
        (Some(constant), _) => terms.1 = terms.1.wrapping_add(constant.wrapping_mul(sign)),
        (
            _,
            Some(Instruction { op: Op::Binary(binary @ (Binary::Add | Binary::Subtract)), operands, .. }),
        ) => {
            add_terms(site, nest, operands[0], sign, terms);
            add_terms(site, nest, operands[1], if *binary == Binary::Add { sign } else { -sign }, terms);
        }
        _ => *terms.0.entry(value).or_default() += sign,
    }
}

/// The rows that are read at several places within one vector's length.
fn rows<'a>(site: &Site, nest: &Nest, counted: Counted<'a>, forms: &Forms) -> Vec<Row<'a>> {
    let mut by_place = BTreeMap::<Vec<Terms>, Vec<_>>::new();
    let is_contiguous = |it: &&Instruction| it.results.iter().any(|result| forms.contiguous.contains(result));
    for load in counted.body.instructions.iter().filter(is_contiguous) {
        let mut place = vec![Terms::default(); load.operands.len()];
        place
            .iter_mut()
            .zip(&load.operands)
            .for_each(|(terms, &operand)| add_terms(site, nest, operand, 1, terms));
        let offset = std::mem::take(&mut place[load.operands.len() - 1].1);
        by_place.entry(place).or_default().push((offset, load));
    }
    let rows = by_place.into_values().map(|mut loads| {
        loads.sort_by_key(|load| load.0);
        Row { loads }
    });
    rows.filter(|row| (1..=site.lanes().into()).contains(&row.furthest().0.abs_diff(row.nearest().0)))
        .collect()
}

struct Stencil<'a> {
    site: &'a Site<'a>,
    nest: &'a Nest<'a>,
    forms: &'a Forms,
    counted: Counted<'a>,
    rows: Vec<Row<'a>>,
}

impl Stencil<'_> {
    /// Emits the loop for a range of at least one vector.
    fn emit(&self, builder: &mut Builder) -> Vec<Value> {
        let (Range { first, last, .. }, lanes) = (self.counted.range, i64::from(self.site.lanes()));
        let last_start = builder.subtract(last, lanes - 1);
        let mut tail = self.vector_at(builder, last_start);
        self.compute(builder, &mut tail);

        // Of the vector before the first, only the lanes from the nearest load on are needed.
        let before_first = |row: &Row| {
            let ((nearest, load), (furthest, _)) = (row.nearest(), row.furthest());
            let loaded = self.load(builder, load, first);
            self.shifted(builder, [loaded, loaded], lanes - (furthest - nearest))
        };
        let initial: Vec<_> = self.rows.iter().map(before_first).collect();
        let whole = Range { first, last: builder.subtract(last, lanes), step: lanes };
        builder.fold(whole, &initial, |builder, start, before| {
            let mut wide = self.vector_at(builder, start);
            let load_row = |(row, &before): (&Row, &Value)| {
                let (furthest, load) = row.furthest();
                let ahead = self.load(builder, load, start);
                for &(offset, load) in &row.loads {
                    let vector = self.shifted(builder, [before, ahead], furthest - offset);
                    wide.bind_vectors(0, &load.results, &[vector]);
                }
                ahead
            };
            let ahead = self.rows.iter().zip(before).map(load_row).collect();
            self.compute(builder, &mut wide);
            wide.region(builder, self.counted.body);
            ahead
        });
        tail.region(builder, self.counted.body)
    }

    fn vector_at(&self, builder: &mut Builder, start: Value) -> Wide<'_> {
        let mut wide = Wide::new(self.site, self.nest, self.forms, 1);
        wide.bind_consecutive(builder, self.counted.index, start);
        wide
    }

    /// Emits all that the body loads and computes, so that only its stores are left.
    fn compute(&self, builder: &mut Builder, wide: &mut Wide) {
        for store in self.counted.body.instructions.iter().filter(|it| matches!(it.op, Op::Store { .. })) {
            wide.vectors(builder, &store.operands[store.operands.len() - 1..], 0);
        }
    }

    /// The vector that `load` reads in the iterations from `start` on.
    fn load(&self, builder: &mut Builder, load: &Instruction, start: Value) -> Value {
        let place =
            self.nest.at(&[(self.counted.index, start)], Caution::None).values(builder, &load.operands);
        let ty = Type::Vector { element: builder.values[load.result()].element(), lanes: self.site.lanes() };
        builder.value(PLAIN_LOAD, &place, ty)
    }

    /// The last `count` lanes of `before`, and then the first ones of `ahead`.
    fn shifted(&self, builder: &mut Builder, [before, ahead]: [Value; 2], count: i64) -> Value {
        let (lanes, ty) = (i64::from(self.site.lanes()), builder.values[ahead]);
        let scalar = if ty.element() == Element::Float { Type::Float } else { Type::Int };
        let lane = |at: i64| {
            let from = if at < count { before } else { ahead };
            builder.value(Op::Lane((at - count).rem_euclid(lanes) as u8), &[from], scalar)
        };
        let scalars: Vec<_> = (0..lanes).map(lane).collect();
        builder.value(Op::Pack, &scalars, ty)
    }
}
