//! Small scratch arrays on the stack.
//!
//! A loop that has been jammed or batched asks for its buffers each time it runs. When it is short, the
//! runtime's allocator would take as long as the loop. So a scratch array whose descriptor nothing needs
//! gets room in the frame, and goes to the heap only if it does not fit there.

use idopt_middle::ir::{Element, FunctionId, Instruction, Module, Op, Presence, Type, Value};
use inkwell::IntPredicate;
use inkwell::values::InstructionOpcode as Opcode;
use rustc_hash::FxHashSet;

use super::arrays::View;
use super::body::Body;
use super::code::Word;

/// The slots that each such array has in the frame.
const FRAME_SLOTS: u32 = 256;

/// The most such arrays in one function, which keeps its frames within 64 KB.
const MOST_ARRAYS: usize = 32;

/// The scratch vectors of numbers that are only read and written without checks, and then freed.
pub fn arrays_for_the_stack(module: &Module, id: FunctionId) -> FxHashSet<Value> {
    let function = &module.functions[id];
    let (mut candidates, mut needs_descriptor) = (Vec::new(), FxHashSet::<Value>::default());
    function.body.walk(&mut |each| {
        let is_plain = matches!(
            each.op,
            Op::Load { check_bounds: false, presence: Presence::Full, .. }
                | Op::Store { check_bounds: false, tracked: false, .. }
                | Op::Update { check_bounds: false }
                | Op::Prefetch
                | Op::Free
        );
        needs_descriptor.extend(
            each.operands[usize::from(is_plain)..]
                .iter()
                .chain(each.regions.iter().flat_map(|region| &region.results)),
        );
        match each.op {
            Op::Scratch => candidates.push(each.result()),
            Op::Spawn(_) => each.for_each_use(&mut |value| _ = needs_descriptor.insert(value)),
            _ => {}
        }
    });
    needs_descriptor.extend(&function.body.results);
    let holds_numbers = |array| matches!(function.values[array], Type::Array { rank: 1, element } if element != Element::Pointer);
    candidates.retain(|&array| holds_numbers(array) && !needs_descriptor.contains(&array));
    // Larger frames would make a deep recursion overflow sooner.
    let room = if candidates.is_empty() || is_recursive(module, id) { 0 } else { MOST_ARRAYS };
    candidates.into_iter().take(room).collect()
}

fn is_recursive(module: &Module, id: FunctionId) -> bool {
    let (mut work, mut reached) = (vec![id], FxHashSet::default());
    while let Some(caller) = work.pop() {
        module.functions[caller]
            .body
            .walk(&mut |each| work.extend(each.callee().filter(|&callee| reached.insert(callee))));
    }
    reached.contains(&id)
}

impl<'c> Body<'_, 'c> {
    /// The descriptor of an array in the frame is null.
    pub fn scratch_on_the_stack(&mut self, instruction: &Instruction) -> View<'c> {
        let (bounds, ty) = (self.words(&instruction.operands), self.scope.values[instruction.result()]);
        let dimension = self.dimension(&bounds);
        let (fits, on_the_heap, end) = (self.code.block(), self.code.block(), self.code.block());
        let last_slot = self.code.binary(Opcode::Sub, bounds[1], bounds[0]);
        let is_small = self.code.compare(IntPredicate::ULT, last_slot, self.code.int(FRAME_SLOTS.into()));
        self.code.branch(is_small, fits, on_the_heap);

        self.code.enter(fits);
        let null = self.code.ty(Element::Pointer).const_zero();
        let in_frame = (self.code.jump(end), vec![null, self.code.reserve_aligned(FRAME_SLOTS)]);
        self.code.enter(on_the_heap);
        let allocated = self.allocate_scratch(&bounds, ty);
        let in_heap = (self.code.jump(end), vec![allocated.descriptor, allocated.data]);
        let words = self.code.merge(end, &[in_frame, in_heap]).words();
        View { descriptor: words[0], data: words[1], dimensions: vec![dimension], ..allocated }
    }

    pub fn free_unless_on_the_stack(&self, descriptor: Word<'c>) -> Vec<Word<'c>> {
        let (on_the_heap, end) = (self.code.block(), self.code.block());
        self.code.branch(self.code.is_zero(descriptor), end, on_the_heap);
        self.code.enter(on_the_heap);
        self.free(descriptor);
        self.code.jump(end);
        self.code.enter(end);
        Vec::new()
    }
}
