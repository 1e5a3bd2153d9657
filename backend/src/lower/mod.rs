//! The ordered SSA form to LLVM's.
//!
//! A [`Unit`] holds what the functions of one LLVM module share, and a [`Body`](body::Body) emits one
//! function. The other modules add its methods for each family of operations.

mod arrays;
mod body;
mod calls;
mod code;
mod contention;
mod control;
mod debug;
mod elementary;
mod elements;
mod entries;
mod foreign;
mod lifetimes;
mod math;
mod notes;
mod objects;
mod outline;
mod parts;
mod reciprocals;
mod scalars;
mod scratch;
mod services;
mod tasks;
mod unfused;

use std::cell::RefCell;

use cranelift_entity::PrimaryMap;
use idopt_core::{Sources, Span};
use idopt_middle::ir::{FunctionId, Module};
use idopt_rt::abi::{PROGRAM_SYMBOL, Role};
use idopt_rt::description::Encoded;
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::context::Context;
use inkwell::module::{Linkage, Module as LlvmModule};
use inkwell::types::FunctionType;
use inkwell::values::{BasicValue, FastMathFlags, FunctionValue, GlobalValue};
use rustc_hash::FxHashMap;

use self::body::{Body, Scope};
use self::calls::Callees;
use self::code::Word;
use self::debug::DebugInfo;
use self::notes::Notes;
use self::parts::Movable;
pub use self::parts::Part;
use crate::Options;
use crate::describe::{Sites, describe};
use crate::exports::Prototype;
use crate::target::Target;

/// What goes into an object file.
#[derive(Clone, Copy)]
pub enum Contents<'a> {
    /// A program and a C `main` that runs it.
    Executable(&'a Module, &'a Sources),
    /// A program under the name by which a loader finds it.
    Loadable(&'a Module, &'a Sources),
    /// A program for each C function.
    Library(&'a [Prototype<'a>]),
}

/// Fills an empty LLVM module.
pub fn lower<'c>(
    context: &'c Context,
    llvm: LlvmModule<'c>,
    contents: Contents<'c>,
    part: Part,
    target: &'c Target,
    options: &'c Options,
) -> LlvmModule<'c> {
    let unit = Unit::new(context, llvm, target, options);
    let (module, sources) = match contents {
        Contents::Executable(module, sources) | Contents::Loadable(module, sources) => (module, sources),
        Contents::Library(prototypes) => {
            for prototype in prototypes {
                let program = unit.add_program(prototype.export.module, prototype.export.sources);
                unit.add_export(prototype, program.as_basic_value_enum());
            }
            return unit.finish();
        }
    };
    let program = unit.add_program(module, sources);
    // Up to here every part has the same functions, and so they all agree on whose each is.
    part.keep(&unit.llvm, &unit.movable.borrow());
    match contents {
        _ if part.number > 0 => {}
        Contents::Executable(..) => unit.add_main(program.as_basic_value_enum()),
        _ => {
            program.set_name(PROGRAM_SYMBOL);
            program.set_linkage(Linkage::External);
        }
    }
    unit.finish()
}

struct Unit<'c> {
    context: &'c Context,
    llvm: LlvmModule<'c>,
    target: &'c Target,
    options: &'c Options,
    notes: Notes<'c>,
    /// Constant data by its contents.
    constants: RefCell<FxHashMap<Word<'c>, Word<'c>>>,
    movable: RefCell<Vec<Movable<'c>>>,
    /// Declarations that only the vectoriser may come to use.
    vector_functions: RefCell<Vec<FunctionValue<'c>>>,
}

/// One program of a unit. A library has one for each function that it exports.
struct Program<'u, 'c> {
    unit: &'u Unit<'c>,
    module: &'c Module,
    callees: Callees<'c>,
    scopes: PrimaryMap<FunctionId, Scope<'c>>,
    sites: RefCell<Sites<'c>>,
    debug: Option<DebugInfo<'c>>,
}

impl<'c> Unit<'c> {
    fn new(context: &'c Context, llvm: LlvmModule<'c>, target: &'c Target, options: &'c Options) -> Self {
        let notes = Notes::new(context);
        Unit {
            context,
            llvm,
            target,
            options,
            notes,
            constants: RefCell::default(),
            movable: RefCell::default(),
            vector_functions: RefCell::default(),
        }
    }

    /// Emits `module`, and returns its [`idopt_rt::abi::Program`].
    fn add_program(&self, module: &'c Module, sources: &'c Sources) -> GlobalValue<'c> {
        let program = Program {
            unit: self,
            module,
            callees: Callees::declare(self, module),
            scopes: Scope::of_each_function(module),
            sites: RefCell::new(Sites::new(sources)),
            debug: self
                .options
                .debug_info
                .then(|| DebugInfo::new(self, sources, module.functions[module.entry].span)),
        };
        program.define_functions();
        let entry = program.entry_routine();
        program.debug.as_ref().inspect(|debug| debug.finish());

        let mut description = Vec::new();
        describe(&module.interface, program.sites.into_inner(), self.options).encode(&mut description);
        let length = self.context.i64_type().const_int(description.len() as u64, false);
        let fields =
            [entry, self.constant(self.context.const_string(&description, false).into()), length.into()];
        self.global(self.context.const_struct(&fields, false).into())
    }

    fn finish(self) -> LlvmModule<'c> {
        let address = |function: &FunctionValue<'c>| function.as_global_value().as_pointer_value();
        let kept: Vec<_> = self.vector_functions.borrow().iter().map(address).collect();
        if let Some(first) = kept.first() {
            let list = self.llvm.add_global(
                first.get_type().array_type(kept.len() as u32),
                None,
                "llvm.compiler.used",
            );
            list.set_initializer(&first.get_type().const_array(&kept));
            list.set_linkage(Linkage::Appending);
            list.set_section(Some("llvm.metadata"));
        }
        self.llvm
    }

    /// A new internal function for the target processor.
    fn function(&self, name: &str, ty: FunctionType<'c>) -> FunctionValue<'c> {
        let function = self.llvm.add_function(name, ty, Some(Linkage::Internal));
        self.mark(function, &["nounwind"]);
        // A large frame must not step over the guard page.
        let mut attributes = vec![("probe-stack", "inline-asm")];
        attributes.extend(self.target.function_attributes());
        if self.options.debug_info {
            attributes.push(("frame-pointer", "all"));
        }
        self.set_attributes(function, &attributes);
        function
    }

    fn set_attributes(&self, function: FunctionValue<'c>, attributes: &[(&str, &str)]) {
        for (key, value) in attributes {
            function.add_attribute(AttributeLoc::Function, self.context.create_string_attribute(key, value));
        }
    }

    fn attribute(&self, name: &str, value: u64) -> Attribute {
        self.context.create_enum_attribute(Attribute::get_named_enum_kind_id(name), value)
    }

    fn mark(&self, function: FunctionValue<'c>, attributes: &[&str]) {
        attributes
            .iter()
            .for_each(|name| function.add_attribute(AttributeLoc::Function, self.attribute(name, 0)));
    }

    fn global(&self, value: Word<'c>) -> GlobalValue<'c> {
        let global = self.llvm.add_global(value.get_type(), None, "");
        global.set_initializer(&value);
        global.set_constant(true);
        global.set_alignment(8);
        global.set_linkage(Linkage::Private);
        global
    }

    /// The address of constant data.
    fn constant(&self, value: Word<'c>) -> Word<'c> {
        *self.constants.borrow_mut().entry(value).or_insert_with(|| self.global(value).as_basic_value_enum())
    }

    fn float_flags(&self) -> FastMathFlags {
        let mut flags = FastMathFlags::empty();
        flags.set(FastMathFlags::AllowContract, self.options.may_round_differently());
        // Infinities and NaNs keep their meaning even so.
        let algebra =
            FastMathFlags::AllowReassoc | FastMathFlags::NoSignedZeros | FastMathFlags::AllowReciprocal;
        flags.set(algebra, self.options.fast_math);
        flags
    }
}

impl<'c> Program<'_, 'c> {
    fn site(&self, span: Span) -> Word<'c> {
        self.unit.context.i64_type().const_int(self.sites.borrow_mut().intern(span) as u64, false).into()
    }

    /// The routine that calls the entry function with the words of its buffer, and leaves the results there.
    fn entry_routine(&self) -> Word<'c> {
        let entry = &self.module.functions[self.module.entry];
        let function = self.unit.outlined_function("id.start", false);
        Body::new(self, self.scopes[self.module.entry].clone(), function, entry.span)
            .call_entry(self.module.entry);
        self.routine(function, Role::Root, entry.span, 0, 0)
    }
}
