//! Saves the old values that one store of an update overwrites and another one needs.
//!
//! Each such load gets a copy of the box around the slots that it reads, with the same indices, such
//! as the pivot row of an elimination. A single slot is just loaded early.

use idopt_core::Comparison;

use super::sources::{Context, Source};
use super::{Refusal, Result, keep_on_one_thread};
use crate::affine::emit::Names;
use crate::affine::isl::{Points, Relation};
use crate::affine::model::*;
use crate::affine::statements::Statement;
use crate::ir::*;
use crate::loops::counted::Range;
use crate::loops::emit::{Emit, PLAIN_LOAD};

/// A box is thin if it has at most this many slots along some dimension.
const THIN: usize = 4;

pub struct Saves(Vec<Save>);

struct Save {
    old: Value,
    bounds: Vec<Value>,
    /// The slots that are read.
    slots: Points,
    extent: Extent,
    /// The statement and the site of each load that reads the copy.
    readers: Vec<(usize, Site)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Extent {
    Slot,
    Thin,
    /// It is a window that moves from step to step, and may be small or large.
    Window,
}

impl Saves {
    pub fn plan(
        statements: &[Statement],
        sources: &[Source],
        context: &Context,
        symbols: &mut Symbols,
    ) -> Result<Self> {
        let mut saves = Vec::<Save>::new();
        for source in sources {
            let mut touched =
                |statement: &Statement, it: &Access| symbols.map(&statement.tuple, &it.path, &it.index);
            let mut written = Relation::empty();
            let mut loads = Vec::new();
            for (at, statement) in statements.iter().enumerate() {
                for store in statement.nest.accesses_to(source.new, Kind::Store) {
                    written = written.union(&touched(statement, store));
                }
                let reads = statement.nest.accesses_to(source.old, Kind::Load);
                loads.extend(reads.map(|load| (at, load, touched(statement, load))));
            }
            for (at, load, read) in loads {
                let others = read.then(&written.reverse()).subtract(&read.domain().identity());
                if others.is_empty()? {
                    continue;
                }
                if load.checks_bounds || load.presence != Presence::Full {
                    return Err(Refusal("it reads the old array at an index that depends on data"));
                }
                let slots = read.range().coalesce();
                let save = Save {
                    readers: vec![(at, load.sites[0])],
                    ..Save::new(source, load, slots, context, symbols)?
                };
                add(&mut saves, save)?;
            }
        }
        Ok(Saves(saves))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Emits the tests that a single slot can be loaded whether or not it is needed.
    pub fn needs(&self, builder: &mut Builder, sources: &[Source]) -> Vec<Value> {
        let loads_slot =
            |source: &&Source| self.0.iter().any(|it| it.old == source.old && it.extent == Extent::Slot);
        let pairs = sources.iter().filter(loads_slot).flat_map(|source| source.bounds.chunks(2));
        pairs.map(|pair| builder.compare(Comparison::LessOrEqual, pair[0], pair[1])).collect()
    }

    /// Emits the test that the windows together are at most half of the array, if there are any.
    pub fn pay(&self, builder: &mut Builder, symbols: &Symbols) -> Result<Option<Value>> {
        let mut spare = None;
        for save in self.0.iter().filter(|save| save.extent == Extent::Window) {
            let left = spare.unwrap_or_else(|| volume(builder, &save.bounds));
            let sides = save.emit_box(builder, symbols)?;
            let saved = volume(builder, &sides);
            spare = Some(builder.scale_add(saved, -2, left));
        }
        Ok(spare.map(|spare| builder.test(Comparison::GreaterOrEqual, spare, 0)))
    }

    /// Emits the copies, and makes the statements read them. Gives the buffers to free afterwards.
    pub fn emit(
        &self,
        builder: &mut Builder,
        statements: &mut [Statement],
        symbols: &Symbols,
    ) -> Result<Vec<Value>> {
        let mut buffers = Vec::new();
        let mut loaded_early = vec![Substitution::default(); statements.len()];
        for save in &self.0 {
            let mut element = None;
            let (first, site) = save.readers[0];
            for_each_site(&mut statements[first].body, |at, load| {
                element = element.or((at == site).then(|| builder.values[load.result()]));
            });
            let element = element.expect("the site is in the statement");
            let copy = save.emit_copy(builder, element, symbols)?;
            buffers.extend((save.extent != Extent::Slot).then_some(copy));
            for &(statement, site) in &save.readers {
                for_each_site(&mut statements[statement].body, |at, load| match save.extent {
                    _ if at != site => {}
                    Extent::Slot => _ = loaded_early[statement].insert(load.result(), copy),
                    Extent::Thin | Extent::Window => load.operands[0] = copy,
                });
            }
        }
        // The loads that this leaves unused are in bounds, and go with other dead code.
        statements.iter_mut().zip(&loaded_early).for_each(|(it, values)| it.body.substitute(values));
        Ok(buffers)
    }
}

impl Save {
    fn new(
        source: &Source,
        load: &Access,
        read: Points,
        context: &Context,
        symbols: &mut Symbols,
    ) -> Result<Self> {
        let rank = load.index.len();
        let extent = match extent_of(&read, rank)? {
            Extent::Window if !(load.is_exact(symbols) && is_window(&load.path, context, symbols)) => {
                return Err(Refusal("a new slot needs old values that other slots overwrite"));
            }
            extent => extent,
        };
        // A subscript that depends on data is known only to be in bounds.
        let bounds = symbols.bounds(source.new, rank).expect("a fill has bounds");
        let slots = if load.is_exact(symbols) { read } else { read.intersect(&symbols.rectangle(&bounds)) };
        Ok(Save { old: source.old, bounds: source.bounds.clone(), slots, extent, readers: Vec::new() })
    }

    /// Emits the bounds of the box. They lie within the array's, and are empty if nothing is read.
    fn emit_box(&self, builder: &mut Builder, symbols: &Symbols) -> Result<Vec<Value>> {
        let mut names = Names::new(symbols);
        let is_needed = names.condition(builder, &self.slots.parameters().simplified().test()?)?;
        let mut sides = Vec::new();
        for (dimension, bounds) in self.bounds.chunks(2).enumerate() {
            let [first, last] = self.slots.extremes(dimension)?;
            let (first, last) = (names.integer(builder, &first)?, names.integer(builder, &last)?);
            let first = builder.clamp(first, bounds[0], bounds[1]);
            let before = builder.subtract(first, 1);
            let last = builder.clamp(last, before, bounds[1]);
            sides.extend([first, builder.select(is_needed, last, before)]);
        }
        Ok(sides)
    }

    fn emit_copy(&self, builder: &mut Builder, element: Type, symbols: &Symbols) -> Result<Value> {
        let sides = self.emit_box(builder, symbols)?;
        if self.extent == Extent::Slot {
            let operands: Vec<_> = [self.old].into_iter().chain(sides.into_iter().step_by(2)).collect();
            return Ok(builder.value(PLAIN_LOAD, &operands, element));
        }
        let copy = builder.value(Op::Scratch, &sides, builder.values[self.old]);
        let start = builder.instructions.len();
        copy_box(builder, [self.old, copy], element, &sides, &[]);
        if self.extent == Extent::Thin && self.bounds.len() <= 4 {
            keep_on_one_thread(&mut builder.instructions[start..]);
        }
        Ok(copy)
    }
}

fn extent_of(slots: &Points, rank: usize) -> Result<Extent> {
    let (mut is_slot, mut is_thin) = (true, false);
    for dimension in 0..rank {
        is_slot &= !slots.spans_more_than(dimension, 1)?;
        is_thin |= !slots.spans_more_than(dimension, THIN)?;
    }
    Ok(match (is_slot, is_thin) {
        (true, _) => Extent::Slot,
        (false, true) => Extent::Thin,
        (false, false) => Extent::Window,
    })
}

/// Joins `save` to one that is no larger for it, such as another part of the same row, if there is one.
fn add(saves: &mut Vec<Save>, save: Save) -> Result<()> {
    for other in saves.iter_mut().filter(|other| (other.old, other.extent) == (save.old, save.extent)) {
        let both = other.slots.union(&save.slots).coalesce();
        let fits = match save.extent {
            Extent::Window => save.slots.subtract(&other.slots).is_empty()?,
            extent => extent_of(&both, save.bounds.len() / 2)? == extent,
        };
        if fits {
            other.slots = both;
            other.readers.extend(save.readers);
            return Ok(());
        }
    }
    saves.push(save);
    Ok(())
}

/// Whether the iterations along `path` depend on how far a loop around the update has come.
fn is_window(path: &Path, context: &Context, symbols: &Symbols) -> bool {
    let mentioned = path.0.iter().flat_map(|step| match step {
        Step::Loop(it) => it.first.symbols().chain(it.last.symbols()).collect(),
        Step::When(condition) => condition.symbols(),
        Step::Opaque => Vec::new(),
    });
    let moves = |symbol| matches!(*symbols.meaning(symbol), Meaning::Parameter(Parameter::Int(it)) if context.moves(it));
    symbols.closure(mentioned).into_iter().any(moves)
}

fn volume(builder: &mut Builder, bounds: &[Value]) -> Value {
    let one = builder.int(1);
    bounds.chunks(2).fold(one, |volume, pair| {
        let extent = Range::upwards(pair[0], pair[1]).trips(builder);
        builder.multiply(volume, extent)
    })
}

fn copy_box(builder: &mut Builder, [from, to]: [Value; 2], element: Type, sides: &[Value], index: &[Value]) {
    if let [first, last, inner @ ..] = sides {
        return builder.each_independent(Range::upwards(*first, *last), |builder, next| {
            copy_box(builder, [from, to], element, inner, &[index, &[next]].concat());
        });
    }
    let value = builder.value(PLAIN_LOAD, &[&[from], index].concat(), element);
    let store = Op::Store { write: idopt_core::Write::Define, check_bounds: false, tracked: false };
    builder.effect(store, &[&[to], index, &[value]].concat());
}
