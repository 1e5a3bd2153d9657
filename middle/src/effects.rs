//! What code may do besides computing its results.

use std::ops::{BitOr, BitOrAssign};

use cranelift_entity::SecondaryMap;
use idopt_core::{Read, RuntimeCall, TypeId, Write};
use rustc_hash::FxHashMap;

use crate::analysis::calls::CallGraph;
use crate::ir::{FunctionId, Instruction, Module, Op, Presence, Region, Value};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Effects(u16);

impl Effects {
    pub const NONE: Self = Effects(0);
    /// It may end its task with an error.
    pub const FAILS: Self = Effects(1);
    /// It may suspend its task, or leave a task behind.
    pub const WAITS: Self = Effects(2);
    /// It stores into an array that it did not make.
    pub const STORES: Self = Effects(4);
    /// I/O, M-structures, fields and promises: its order among other such code matters.
    pub const MUTATES: Self = Effects(8);
    /// It makes something with an identity.
    pub const ALLOCATES: Self = Effects(16);
    /// It reads a slot or a late value.
    pub const LOADS: Self = Effects(32);
    /// It may fail the whole run, as a second write does, so it stays even if its results are unused.
    pub const ABORTS: Self = Effects(64);
    /// It may never end, so the code after it relies on it even if its results are unused.
    pub const DIVERGES: Self = Effects(128);
    /// It links a cell into a list that is being built, which no other thread can see yet.
    pub const LINKS: Self = Effects(256);
    /// It starts a builder task. The first of those to fail is blamed for a structure's empty slots.
    pub const BLAMES: Self = Effects(512);

    pub fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn without(self, other: Self) -> Self {
        Effects(self.0 & !other.0)
    }

    fn only_if(self, condition: bool) -> Self {
        if condition { self } else { Self::NONE }
    }

    /// Whether lenient code with these effects must run even if nothing uses its results.
    pub fn is_duty(self) -> bool {
        self.intersects(Self::STORES | Self::MUTATES | Self::ABORTS | Self::LINKS)
    }

    /// Whether ordered code with these effects only computes its results, if it ends at all.
    pub fn is_removable(self) -> bool {
        self.is_within(Self::ALLOCATES | Self::LOADS)
    }

    /// Whether code that ends has no effects but these.
    pub fn is_within(self, allowed: Self) -> bool {
        self.without(allowed | Self::DIVERGES) == Self::NONE
    }
}

impl BitOr for Effects {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Effects(self.0 | other.0)
    }
}

impl BitOrAssign for Effects {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// The effects of calling each function of a module.
pub struct Summaries {
    functions: SecondaryMap<FunctionId, Effects>,
    /// Those of any closure with a signature.
    closures: FxHashMap<TypeId, Effects>,
}

impl Summaries {
    pub fn of(module: &Module) -> Self {
        let mut summaries = Summaries { functions: SecondaryMap::new(), closures: FxHashMap::default() };
        let mut closures = Vec::new();
        for function in module.functions.values() {
            function.body.walk(&mut |instruction| {
                if let Op::Closure { function, signature } = instruction.op {
                    closures.push((function, signature));
                }
            });
        }
        let (calls, mut changed) = (CallGraph::of(module), true);
        while std::mem::take(&mut changed) {
            for (id, function) in module.functions.iter().rev() {
                let effects = summaries.region(&function.body).without(Effects::LINKS)
                    | Effects::DIVERGES.only_if(calls.is_recursive(id));
                changed |= std::mem::replace(&mut summaries.functions[id], effects) != effects;
            }
            for &(function, signature) in &closures {
                *summaries.closures.entry(signature).or_default() |= summaries.functions[function];
            }
        }
        summaries
    }

    pub fn region(&self, region: &Region) -> Effects {
        self.region_owning(region, &mut Vec::new())
    }

    pub fn instruction(&self, instruction: &Instruction) -> Effects {
        self.instruction_owning(instruction, &mut Vec::new())
    }

    /// The effects of `instruction` on anything but `arrays`.
    pub fn instruction_apart_from(&self, instruction: &Instruction, arrays: &[Value]) -> Effects {
        self.instruction_owning(instruction, &mut arrays.to_vec())
    }

    /// `owned` holds the arrays made inside the code in question, whose stores do not show outside.
    fn region_owning(&self, region: &Region, owned: &mut Vec<Value>) -> Effects {
        let each = region.instructions.iter().map(|instruction| self.instruction_owning(instruction, owned));
        each.fold(Effects::NONE, BitOr::bitor)
    }

    fn instruction_owning(&self, instruction: &Instruction, owned: &mut Vec<Value>) -> Effects {
        use Effects as E;
        match instruction.op {
            Op::Fill(_) | Op::Accumulate { .. } => {
                owned.extend(instruction.regions.iter().flat_map(|region| &region.parameters));
            }
            Op::Scratch | Op::NewArray => owned.extend(&instruction.results),
            _ => {}
        }
        let regions = instruction.regions.iter().map(|region| self.region_owning(region, owned));
        let mut nested = regions.fold(E::NONE, BitOr::bitor);
        // These either hold a whole list, or pass its last cell on, which orders them well enough.
        if instruction.is_loop() || matches!(instruction.op, Op::Fill(_)) {
            nested = nested.without(E::LINKS);
        }
        let reading = |presence| match presence {
            Presence::Full => E::LOADS,
            Presence::Settled => E::LOADS | E::FAILS,
            Presence::Pending => E::LOADS | E::FAILS | E::WAITS,
        };
        let storing = || E::STORES.only_if(!owned.contains(&instruction.operands[0]));
        let own = match instruction.op {
            Op::Call(callee) => self.functions[callee],
            Op::Apply { signature } => self.closures.get(&signature).copied().unwrap_or_default(),
            Op::Emit { .. } => E::ALLOCATES,
            Op::Divide { checked, .. } | Op::CheckIndex { checked } => E::FAILS.only_if(checked),
            Op::Fail => E::FAILS,
            Op::Require => E::ABORTS,
            Op::Runtime(RuntimeCall::StringBlank) => E::ALLOCATES,
            Op::Foreign(_) => E::LOADS | E::STORES | E::MUTATES,
            Op::Runtime(call) => {
                E::LOADS
                    | E::MUTATES.only_if(call.has_effect())
                    | E::FAILS.only_if(call.may_fail())
                    | E::WAITS.only_if(call.may_wait())
            }
            Op::Construct { layout, .. } => E::ALLOCATES.only_if(layout.slots > 0),
            Op::Table(_) | Op::IsReady | Op::IsFull => E::LOADS,
            Op::Force(presence) => reading(presence),
            Op::LoadField { read, presence, .. } => {
                reading(presence) | E::MUTATES.only_if(read != Read::Fetch)
            }
            Op::Load { read, check_bounds, presence } => {
                reading(presence) | E::FAILS.only_if(check_bounds) | E::MUTATES.only_if(read != Read::Fetch)
            }
            Op::StoreField { write: Write::Define, .. } => E::LINKS,
            Op::StoreField { write, .. } => E::MUTATES | E::WAITS.only_if(write == Write::Replace),
            Op::Store { write: Write::Replace, .. } => E::MUTATES | E::WAITS,
            Op::Store { write: Write::Put, .. } => E::MUTATES,
            Op::Store { check_bounds, tracked, .. } => storing() | E::ABORTS.only_if(check_bounds || tracked),
            Op::Update { check_bounds } => storing() | E::LOADS | E::FAILS.only_if(check_bounds),
            Op::Free | Op::Prefetch => storing(),
            Op::ClearField(_) | Op::ClearElement | Op::Fulfil | Op::Demand => E::MUTATES,
            Op::Fill(fill) if fill.deferred => return E::ALLOCATES | nested.without(E::FAILS | E::DIVERGES),
            Op::NewArray | Op::Fill(_) => E::ALLOCATES | E::FAILS,
            Op::Accumulate { presence } => E::ALLOCATES | reading(presence),
            Op::Scratch | Op::Promise | Op::Window { .. } => E::ALLOCATES,
            Op::Spawn(crate::ir::TaskKind::Required) => E::ABORTS,
            Op::Spawn(crate::ir::TaskKind::Lazy) | Op::Lazy => return E::ALLOCATES,
            Op::Spawn(crate::ir::TaskKind::Builder) => {
                return E::BLAMES | nested.without(E::FAILS | E::DIVERGES);
            }
            Op::Spawn(_) => return nested.without(E::FAILS | E::DIVERGES),
            Op::Iteration => E::WAITS,
            Op::While(_) | Op::ForEach { .. } => E::DIVERGES,
            Op::For { info, .. } => E::DIVERGES.only_if(info.wraps),
            Op::Drain => {
                let (region, hidden) =
                    (&instruction.regions[0], E::STORES | E::MUTATES | E::LINKS | E::BLAMES);
                let outer: Vec<_> =
                    region.free_values().into_iter().filter(|it| !owned.contains(it)).collect();
                let stores = region.any(&mut |each| {
                    matches!(each.op, Op::Store { .. }) && outer.contains(&each.operands[0])
                });
                let shown = E::STORES.only_if(stores) | E::ABORTS.only_if(nested.intersects(E::MUTATES));
                return nested.without(hidden | E::WAITS) | shown | E::FAILS;
            }
            _ => E::NONE,
        };
        own | nested
    }
}
