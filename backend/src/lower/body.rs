//! One LLVM function while it is emitted: what each SSA value stands for, and the walk over regions.

use std::rc::Rc;

use cranelift_entity::PrimaryMap;
use idopt_core::{Binary, Span};
use idopt_middle::ir::{Element, Function, FunctionId, Instruction, Module, Op, Region, Type, Value, Values};
use idopt_middle::{Dimensions, constant_dimensions};
use idopt_rt::abi::Service;
use inkwell::context::Context;
use inkwell::debug_info::DISubprogram;
use inkwell::types::BasicTypeEnum;
use inkwell::values::{FunctionValue, InstructionOpcode as Opcode, PointerValue};
use rustc_hash::{FxHashMap, FxHashSet};

use super::arrays::View;
use super::code::{Code, Note, Word, element_type, lanes, vector_type};
use super::contention::contended_arrays;
use super::lifetimes::Lifetimes;
use super::reciprocals::{Product, reciprocal_divisions};
use super::scratch::arrays_for_the_stack;
use super::unfused::{fusable, unfused_values};
use super::{Program, Unit};

#[derive(Clone)]
pub enum Binding<'c> {
    Plain(Word<'c>),
    /// The bits and the pending flag of an [`idopt_rt::abi::Late`].
    Late([Word<'c>; 2]),
    Array(Rc<View<'c>>),
}

impl<'c> Binding<'c> {
    /// What passes from block to block, and from function to function.
    pub fn words(&self) -> &[Word<'c>] {
        match self {
            Binding::Plain(word) => std::slice::from_ref(word),
            Binding::Late(words) => words,
            Binding::Array(view) => std::slice::from_ref(&view.descriptor),
        }
    }
}

/// The types of the [`Binding::words`] of values of these types.
pub fn word_types(context: &Context, types: impl IntoIterator<Item = Type>) -> Vec<BasicTypeEnum<'_>> {
    let each = types.into_iter().flat_map(|ty| match ty {
        Type::Late => vec![element_type(context, Element::Int); 2],
        Type::Vector { element, lanes } => vec![vector_type(element_type(context, element), lanes.into())],
        _ => vec![element_type(context, ty.element())],
    });
    each.collect()
}

/// What an outlined region inherits from the function that it stands in.
#[derive(Clone)]
pub struct Scope<'c> {
    pub name: &'c str,
    pub values: &'c Values,
    pub id: FunctionId,
    pub dimensions: Rc<FxHashMap<(FunctionId, Value), Dimensions>>,
    pub lifetimes: Rc<Lifetimes>,
    pub unfused: Rc<FxHashSet<Value>>,
    /// The arrays whose slots must be claimed atomically.
    pub contended: Rc<FxHashSet<Value>>,
    pub reciprocals: Rc<FxHashMap<Value, Product>>,
    /// The scratch arrays that have room in the frame.
    pub on_the_stack: Rc<FxHashSet<Value>>,
    pub is_cold: bool,
    /// How many loops of the source function are around.
    pub loop_depth: usize,
}

impl<'c> Scope<'c> {
    pub fn of_each_function(module: &'c Module) -> PrimaryMap<FunctionId, Self> {
        let (mut unfused, mut contended) = (unfused_values(module), contended_arrays(module));
        let dimensions = Rc::new(constant_dimensions(module));
        let scope = |(id, function): (FunctionId, &'c Function)| Scope {
            name: &function.name,
            values: &function.values,
            id,
            dimensions: Rc::clone(&dimensions),
            lifetimes: Rc::new(Lifetimes::of(function)),
            unfused: Rc::new(std::mem::take(&mut unfused[id])),
            contended: Rc::new(std::mem::take(&mut contended[id])),
            reciprocals: Rc::new(reciprocal_divisions(function)),
            on_the_stack: Rc::new(arrays_for_the_stack(module, id)),
            is_cold: false,
            loop_depth: 0,
        };
        module.functions.iter().map(scope).collect()
    }
}

pub struct Body<'p, 'c> {
    pub(super) program: &'p Program<'p, 'c>,
    pub(super) unit: &'p Unit<'c>,
    pub scope: Scope<'c>,
    pub code: Code<'c>,
    pub bindings: FxHashMap<Value, Binding<'c>>,
    /// The place of the instruction in hand.
    pub span: Span,
    /// What marks the accesses of the innermost loop, if its iterations are independent.
    pub access_group: Option<Note<'c>>,
    /// The floats that the innermost loop carries, if they are few, and the sums made of them so far.
    pub running_sums: Vec<Value>,
    /// How many more levels of the function's calls of itself are emitted in place.
    pub expansions: u32,
    /// Stack space, and its size in words. Each use of it is over before the next begins.
    buffer: Option<(PointerValue<'c>, usize)>,
    subprogram: Option<DISubprogram<'c>>,
}

impl<'p, 'c> Body<'p, 'c> {
    pub(super) fn new(
        program: &'p Program<'p, 'c>,
        scope: Scope<'c>,
        function: FunctionValue<'c>,
        span: Span,
    ) -> Self {
        let unit = program.unit;
        let mut body = Body {
            program,
            unit,
            subprogram: program.debug.as_ref().map(|debug| debug.describe(function, scope.name, span)),
            scope,
            code: Code::new(unit.context, function, unit.float_flags()),
            bindings: FxHashMap::default(),
            span,
            access_group: None,
            running_sums: Vec::new(),
            expansions: 0,
            buffer: None,
        };
        body.move_to(span);
        body
    }

    /// Emits a region whose parameters are bound, and returns the words of its results.
    pub fn region(&mut self, region: &'c Region) -> Vec<Word<'c>> {
        self.region_owning(region, &[])
    }

    /// As [`Self::region`], and keeps the arrays among `owned` alive as if the region defined them.
    pub fn region_owning(&mut self, region: &'c Region, owned: &[Value]) -> Vec<Word<'c>> {
        let outer = self.span;
        let last_accesses = self.scope.lifetimes.last_accesses(region, owned);
        self.sequence(&region.instructions, &last_accesses);
        self.move_to(outer);
        self.words(&region.results)
    }

    /// `last_accesses` pairs arrays with positions in `instructions`, in the order of the positions.
    pub fn sequence(&mut self, instructions: &'c [Instruction], last_accesses: &[(usize, Value)]) {
        let mut last_accesses = last_accesses.iter().peekable();
        for (position, instruction) in instructions.iter().enumerate() {
            self.move_to(instruction.span);
            let outer_loop = self.note_loop(instruction);
            self.instruction(instruction);
            outer_loop.inspect(|&site| _ = self.request(Service::NoteLoop, &[site], Element::Int));
            while let Some(&(_, array)) = last_accesses.next_if(|&&(last, _)| last == position) {
                self.code.keep_alive(self.word(array));
            }
        }
    }

    fn instruction(&mut self, instruction: &'c Instruction) {
        let Instruction { op, operands, regions, results, .. } = instruction;
        let word = |at: usize| self.word(operands[at]);
        let words = match op {
            Op::Constant(constant) => vec![self.constant(constant)],
            Op::Table(table) => vec![self.table(table, word(0), self.word_type(results[0]))],
            Op::Unary(unary) => vec![self.unary(*unary, word(0))],
            Op::Binary(binary @ (Binary::Add | Binary::Subtract))
                if operands.iter().any(|operand| self.running_sums.contains(operand)) =>
            {
                let opcode = if *binary == Binary::Add { Opcode::FAdd } else { Opcode::FSub };
                let sum = self.code.unfused(opcode, word(0), word(1));
                self.running_sums.push(results[0]);
                vec![sum]
            }
            Op::Binary(binary) if self.scope.unfused.contains(&results[0]) => {
                vec![self.code.unfused(fusable(*binary).expect("only these are unfused"), word(0), word(1))]
            }
            Op::Binary(binary) => vec![self.binary(*binary, word(0), word(1))],
            Op::Compare(comparison) => vec![self.compare(*comparison, word(0), word(1))],
            Op::Divide { division, checked } => {
                let reciprocal =
                    self.scope.reciprocals.get(&results[0]).copied().filter(|_| self.unit.options.level >= 2);
                vec![self.divide(*division, *checked, reciprocal, word(0), word(1))]
            }
            Op::Select => {
                let choices = self.words(&operands[1..2]).into_iter().zip(self.words(&operands[2..]));
                choices.map(|(if_true, if_false)| self.code.select(word(0), if_true, if_false)).collect()
            }
            Op::Same => vec![self.code.equals(word(0), word(1))],
            Op::Splat => vec![self.code.splat(word(0), lanes(self.word_type(results[0])).unwrap_or(1))],
            Op::Pack => vec![self.code.pack(&self.words(operands))],
            Op::Lane(lane) => vec![self.code.lane(word(0), (*lane).into())],
            Op::Foreign(foreign) => self.foreign_call(foreign, operands, results),
            Op::Runtime(call) => self.runtime_call(*call, operands, results),
            Op::Fail => self.fail(word(0), results),

            Op::Call(callee) => self.call(*callee, &self.words(operands)),
            Op::If => self.conditional(word(0), &regions[0], &regions[1]),
            Op::For { step, info } => self.counted_loop(instruction, *step, *info),
            Op::While(_) => self.while_loop(instruction),
            Op::Cold => self.cold(&regions[0]),
            Op::Parallel => self.parallel(word(0), word(1), &regions[0]),

            Op::Construct { layout, vacant } => vec![self.construct(*layout, vacant, operands)],
            Op::Tag => vec![self.tag(word(0))],
            Op::LoadField { field, read, presence } => {
                vec![self.load_field(word(0), *field, *read, *presence, self.word_type(results[0]))]
            }
            Op::StoreField { field, write } => self.store_field(word(0), *field, *write, operands[1]),
            Op::ClearField(field) => self.clear_field(word(0), *field),

            Op::NewArray | Op::Scratch => return self.new_array(instruction),
            Op::Fill(fill) => return self.fill(instruction, *fill),
            Op::Accumulate { presence } => return self.accumulate(instruction, *presence),
            Op::LowerBound(axis) => vec![self.view(operands[0]).dimensions[usize::from(*axis)].lower],
            Op::UpperBound(axis) => vec![self.upper_bound(operands[0], *axis)],
            Op::Free if self.scope.on_the_stack.contains(&operands[0]) => {
                self.free_unless_on_the_stack(word(0))
            }
            Op::Free => self.free(word(0)),
            Op::IsFull => vec![self.is_full(word(0))],
            Op::Load { read, check_bounds, presence } => {
                vec![self.load(operands, *read, *check_bounds, *presence, self.word_type(results[0]))]
            }
            Op::Store { write, check_bounds, tracked } => {
                self.store(operands, *write, *check_bounds, *tracked)
            }
            Op::Update { check_bounds } => self.update(operands, *check_bounds, &regions[0]),
            Op::CheckIndex { checked } => vec![self.check_index(operands, *checked)],
            Op::ClearElement => self.clear_element(operands),
            Op::Prefetch => self.prefetch(operands),

            Op::Spawn(kind) => self.spawn(*kind, &regions[0]),
            Op::Ready => self.as_late(operands[0]).to_vec(),
            Op::IsReady => vec![self.is_ready(self.as_late(operands[0]))],
            Op::Force(presence) => {
                vec![self.force(self.as_late(operands[0]), *presence, self.word_type(results[0]))]
            }
            Op::Promise => self.promise(),
            Op::Fulfil => self.fulfil(self.as_late(operands[0]), self.as_late(operands[1])),
            Op::Group => self.group(&regions[0]),
            Op::Drain => self.drain(&regions[0]),
            Op::Window { exact } => vec![self.window(word(0), *exact)],
            Op::Iteration => self.iteration(word(0), &regions[0]),

            Op::Closure { .. }
            | Op::Apply { .. }
            | Op::After
            | Op::Require
            | Op::ForEach { .. }
            | Op::Collect { .. }
            | Op::Emit { .. }
            | Op::Phase
            | Op::Demand
            | Op::IfArrived { .. }
            | Op::Lazy => unreachable!("`{op}` is not in the ordered form"),
        };
        self.bind(results, &words);
        if *op == Op::If {
            self.recall_bounds(instruction);
        }
    }

    pub fn move_to(&mut self, span: Span) {
        self.span = span;
        if let (Some(debug), Some(subprogram)) = (&self.program.debug, self.subprogram) {
            self.code.builder.set_current_debug_location(debug.locate(subprogram, span));
        }
    }

    /// The place in hand, as the runtime knows it.
    pub fn site(&self) -> Word<'c> {
        self.program.site(self.span)
    }

    /// Gives each value its share of `words`.
    pub fn bind(&mut self, values: &[Value], words: &[Word<'c>]) {
        let mut words = words.iter().copied();
        let mut next = || words.next().expect("each value has its words");
        for &value in values {
            let binding = match self.scope.values[value] {
                Type::Late => Binding::Late([next(), next()]),
                Type::Array { .. } => Binding::Array(Rc::new(self.view_of(value, next()))),
                _ => Binding::Plain(next()),
            };
            self.bindings.insert(value, binding);
        }
    }

    /// The word of a value that is not late.
    pub fn word(&self, value: Value) -> Word<'c> {
        self.bindings[&value].words()[0]
    }

    pub fn words(&self, values: &[Value]) -> Vec<Word<'c>> {
        values.iter().flat_map(|value| self.bindings[value].words()).copied().collect()
    }

    pub fn word_types(&self, values: &[Value]) -> Vec<BasicTypeEnum<'c>> {
        word_types(self.unit.context, values.iter().map(|&value| self.scope.values[value]))
    }

    pub fn word_type(&self, value: Value) -> BasicTypeEnum<'c> {
        self.word_types(&[value])[0]
    }

    /// Stack space for at least this many words, which lasts until it is next asked for.
    pub fn buffer(&mut self, words: usize) -> Word<'c> {
        let (allocation, size) = self.buffer.get_or_insert_with(|| (self.code.reserve(), 0));
        *size = words.max(*size);
        allocation.as_instruction().expect("it is an allocation").set_operand(0, self.code.int(*size as i64));
        (*allocation).into()
    }

    /// Lays words out one after another from `start`.
    pub fn write_words(&self, start: Word<'c>, words: &[Word<'c>]) {
        let mut offset = 0;
        for &word in words {
            self.code.store(self.code.offset(start, offset), word, &[]);
            offset += 8 * slots(&[word.get_type()]);
        }
    }

    pub fn read_words(&self, start: Word<'c>, types: &[BasicTypeEnum<'c>]) -> Vec<Word<'c>> {
        let mut offset = 0;
        let read = |&ty: &BasicTypeEnum<'c>| {
            let word = self.code.load(ty, self.code.offset(start, offset), &[]);
            offset += 8 * slots(&[ty]);
            word
        };
        types.iter().map(read).collect()
    }
}

/// How many eight-byte slots words of these types take in a buffer.
pub fn slots(types: &[BasicTypeEnum]) -> usize {
    types.iter().map(|&ty| lanes(ty).unwrap_or(1) as usize).sum()
}
