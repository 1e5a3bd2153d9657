//! Dividing a program among threads that compile it.
//!
//! Each thread lowers the whole program, which is quick, and keeps its own part for LLVM, which is
//! not. Only an outlined region that calls no function can go to another part than the first: it
//! has nothing to inline and is never inlined, so its code is the same wherever it goes.

use idopt_middle::ir::{Op, Region};
use inkwell::module::{Linkage, Module as LlvmModule};
use inkwell::values::FunctionValue;

use super::Contents;

/// The SSA instructions in outlined regions that pay for one more thread.
const LEAST_PART: usize = 150;
const MOST_PARTS: usize = 8;
/// How many times quicker it is to compile a cold instruction.
const COLD_DISCOUNT: usize = 5;

#[derive(Clone, Copy)]
pub struct Part {
    /// From 0.
    pub number: usize,
    pub count: usize,
}

/// An outlined function that may go to any part.
pub struct Movable<'c> {
    pub function: FunctionValue<'c>,
    pub is_cold: bool,
}

pub fn is_movable(region: &Region) -> bool {
    !region.any(&mut |instruction| matches!(instruction.op, Op::Call(_)))
}

fn movable_size(region: &Region) -> usize {
    let sizes = region.instructions.iter().flat_map(|instruction| {
        let is_outlined = matches!(instruction.op, Op::Parallel | Op::Cold | Op::Drain | Op::Spawn(_));
        let size =
            move |inner| if is_outlined && is_movable(inner) { inner.size() } else { movable_size(inner) };
        instruction.regions.iter().map(size)
    });
    sizes.sum()
}

impl Part {
    pub const WHOLE: Part = Part { number: 0, count: 1 };

    /// How many parts to compile `contents` in.
    pub fn worthwhile(contents: Contents) -> usize {
        let (Contents::Executable(module, _) | Contents::Loadable(module, _)) = contents else { return 1 };
        let size: usize = module.functions.values().map(|function| movable_size(&function.body)).sum();
        match (1 + size / LEAST_PART).min(MOST_PARTS) {
            1 => 1,
            wanted => wanted.min(std::thread::available_parallelism().map_or(1, usize::from)),
        }
    }

    /// Leaves to the other parts what is theirs. The largest function goes first, each to the part with the least.
    pub(super) fn keep(self, llvm: &LlvmModule, movable: &[Movable]) {
        if self.count == 1 {
            return;
        }
        let size = |function: FunctionValue| -> usize {
            function.get_basic_block_iter().map(|block| block.get_instructions().count()).sum()
        };
        let mut loads = vec![0; self.count];
        loads[0] = llvm.get_functions().map(size).sum::<usize>()
            - movable.iter().map(|each| size(each.function)).sum::<usize>();
        let cost = |each: &Movable| size(each.function) / if each.is_cold { COLD_DISCOUNT } else { 1 };
        let mut costs: Vec<_> = movable.iter().map(|each| (cost(each), each.function)).collect();
        costs.sort_by_key(|&(cost, _)| std::cmp::Reverse(cost));
        for (cost, function) in costs {
            let owner = (0..self.count).min_by_key(|&part| loads[part]).expect("there is a part");
            loads[owner] += cost;
            function.set_linkage(if owner == self.number {
                Linkage::External
            } else {
                Linkage::AvailableExternally
            });
        }
    }
}
