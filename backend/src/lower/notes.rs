//! What LLVM is told about memory, branches and loops.
//!
//! Memory is divided into classes that never overlap, which LLVM takes as types for its type-based
//! alias analysis. An array that only one value reaches gets a class of its own until
//! [`Code::keep_alive`](super::code::Code::keep_alive) ends its use. Unlike alias scopes, that costs
//! an access one tag however many arrays there are.

use std::cell::Cell;

use idopt_middle::ir::Element;
use inkwell::context::Context;
use inkwell::memory_buffer::MemoryBuffer;
use inkwell::values::MetadataValue;

use super::code::Note;

pub struct Notes<'c> {
    context: &'c Context,
    classes: Cell<usize>,
    /// The tag, states and slots of an object.
    pub object: Note<'c>,
    /// The states of an array's slots.
    pub states: Note<'c>,
    /// What can change in an array's descriptor.
    pub descriptor: Note<'c>,
    elements: [Note<'c>; 6],
    /// Memory that never changes.
    pub invariant: Note<'c>,
    /// A branch whose condition nearly always holds.
    pub likely: Note<'c>,
}

fn class<'c>(context: &'c Context, name: &str) -> Note<'c> {
    let zero = context.i64_type().const_zero().into();
    let root = context.metadata_node(&[context.metadata_string("idopt").into()]);
    let class = context.metadata_node(&[context.metadata_string(name).into(), root.into(), zero]).into();
    note(context, "tbaa", context.metadata_node(&[class, class, zero]))
}

fn note<'c>(context: &'c Context, kind: &str, node: MetadataValue<'c>) -> Note<'c> {
    Note { kind: context.get_kind_id(kind), node }
}

impl<'c> Notes<'c> {
    pub fn new(context: &'c Context) -> Self {
        let weight = |weight| context.i32_type().const_int(weight, false).into();
        let weights = [context.metadata_string("branch_weights").into(), weight(2000), weight(1)];
        Notes {
            context,
            classes: Cell::new(0),
            object: class(context, "object"),
            states: class(context, "states"),
            descriptor: class(context, "descriptor"),
            elements: ["bools", "ints", "floats", "pointers", "bytes", "int32s"]
                .map(|name| class(context, name)),
            invariant: note(context, "invariant.load", context.metadata_node(&[])),
            likely: note(context, "prof", context.metadata_node(&weights)),
        }
    }

    /// The class of the elements of arrays that may be shared.
    pub fn elements(&self, element: Element) -> Note<'c> {
        self.elements[element as usize]
    }

    pub fn fresh_class(&self) -> Note<'c> {
        self.classes.update(|count| count + 1);
        class(self.context, &format!("array {}", self.classes.get()))
    }

    /// A note for a loop's latch and one for its accesses, which together say that no access
    /// depends on one of another iteration.
    pub fn independent_loop(&self) -> (Note<'c>, Note<'c>) {
        let nodes = self.distinct(
            r#"!nodes = !{!0, !1}
               !0 = distinct !{!0, !{!"llvm.loop.parallel_accesses", !1}}
               !1 = distinct !{}"#,
        );
        (note(self.context, "llvm.loop", nodes[0]), note(self.context, "llvm.access.group", nodes[1]))
    }

    /// A note for the latch of a loop that is to stay as it is.
    pub fn finished_loop(&self) -> Note<'c> {
        let nodes = self.distinct(
            r#"!nodes = !{!0}
               !0 = distinct !{!0, !{!"llvm.loop.unroll.runtime.disable"}, !{!"llvm.loop.isvectorized", i32 1}}"#,
        );
        note(self.context, "llvm.loop", nodes[0])
    }

    /// LLVM's C interface cannot make a distinct node, but its parser can, and the context owns it.
    fn distinct(&self, text: &str) -> Vec<MetadataValue<'c>> {
        let text = MemoryBuffer::create_from_memory_range_copy(text.as_bytes(), "notes");
        self.context.create_module_from_ir(text).expect("the text is valid").get_global_metadata("nodes")
    }
}
