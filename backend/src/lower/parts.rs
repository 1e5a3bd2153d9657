//! Dividing a program among threads that compile it.
//!
//! Each thread lowers the whole program, which is quick, and keeps its own part for LLVM, which is
//! not. Only an outlined region that calls no function can go to another part than the first: it
//! has nothing to inline and is never inlined, so its code is the same wherever it goes.

use idopt_middle::ir::{Op, Region};
use inkwell::attributes::AttributeLoc;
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
    pub(super) fn keep<'c>(self, llvm: &LlvmModule<'c>, movable: &[Movable<'c>]) {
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
            if owner == self.number {
                function.set_linkage(Linkage::External);
            } else {
                import(llvm, function);
            }
        }
    }
}

/// Replaces a function by a declaration. Changing its linkage would not do: LLVM would go on taking it
/// for local, and reach it by a 32-bit offset, though the parts may be mapped further apart than that.
fn import<'c>(llvm: &LlvmModule<'c>, function: FunctionValue<'c>) {
    let name = function.get_name().to_string_lossy().into_owned();
    function.as_global_value().set_name("");
    let declaration = llvm.add_function(&name, function.get_type(), Some(Linkage::External));
    declaration.set_call_conventions(function.get_call_conventions());
    for attribute in function.attributes(AttributeLoc::Function) {
        declaration.add_attribute(AttributeLoc::Function, attribute);
    }
    function.replace_all_uses_with(declaration);
}

#[cfg(test)]
mod tests {
    use inkwell::context::Context;

    use super::*;

    #[test]
    fn another_parts_function_may_be_anywhere_in_memory() {
        let context = Context::create();
        let (llvm, builder) = (context.create_module("program"), context.create_builder());
        let function =
            llvm.add_function("chunk", context.void_type().fn_type(&[], false), Some(Linkage::Internal));
        builder.position_at_end(context.append_basic_block(function, ""));
        builder.build_return(None).unwrap();
        let address = function.as_global_value().as_pointer_value();
        llvm.add_global(address.get_type(), None, "user").set_initializer(&address);

        Part { number: 1, count: 2 }.keep(&llvm, &[Movable { function, is_cold: false }]);
        let text = llvm.print_to_string().to_string();
        assert!(
            text.contains("declare void @chunk()") && text.contains("@user = global ptr @chunk"),
            "{text}"
        );
    }
}
