//! Regions that become functions of their own: chunks, cold versions and the runtime's routines.
//!
//! What a region uses from outside reaches it through a buffer on the stack, and its results come
//! back the same way. Constants need no place there, and a word that several values share needs one.

use idopt_core::Span;
use idopt_middle::ir::{Element, Op, Region, Type, Value};
use idopt_rt::abi::layout::PROMPT_BUFFER;
use idopt_rt::abi::{Role, Service};
use inkwell::values::{BasicValue, FunctionValue};
use rustc_hash::FxHashMap;

use super::body::{Binding, Body, Scope, slots, word_types};
use super::code::{Word, is_constant, signature, types_of};
use super::parts::{Movable, is_movable};
use super::{Program, Unit};

/// A cold region with fewer instructions than this costs less to compile where it stands.
const LEAST_OUTLINED: usize = 24;

const CHUNK: &str = "chunk";

pub struct Captures<'c> {
    values: Vec<Value>,
    /// What the buffer holds.
    pub words: Vec<Word<'c>>,
    /// Of an array there is only the descriptor, which keeps a waiting task small.
    is_compact: bool,
}

impl<'c> Unit<'c> {
    /// A function of one pointer, and for a chunk its number too.
    pub(super) fn outlined_function(&self, name: &str, is_chunk: bool) -> FunctionValue<'c> {
        let parameters = [Type::Object].into_iter().chain(is_chunk.then_some(Type::Int));
        self.function(name, signature(self.context, &[], &word_types(self.context, parameters)))
    }
}

impl<'c> Program<'_, 'c> {
    /// An [`idopt_rt::abi::Routine`].
    pub(super) fn routine(
        &self,
        body: FunctionValue<'c>,
        role: Role,
        span: Span,
        results: usize,
        targets: usize,
    ) -> Word<'c> {
        let int = |value: usize| self.unit.context.i64_type().const_int(value as u64, false).into();
        let fields = [address_of(body), int(role as usize), self.site(span), int(results), int(targets)];
        self.unit.constant(self.unit.context.const_struct(&fields, false).into())
    }
}

fn address_of(function: FunctionValue<'_>) -> Word<'_> {
    function.as_global_value().as_basic_value_enum()
}

impl<'p, 'c> Body<'p, 'c> {
    pub fn parallel(&mut self, count: Word<'c>, bound: Word<'c>, chunk: &'c Region) -> Vec<Word<'c>> {
        let captures = self.capture_views(chunk, &[]);
        let mut body = self.outlined_body(CHUNK, chunk, self.scope.is_cold);
        let parameters = body.code.function.get_params();
        body.receive(self, &captures, parameters[0]);
        body.bind(&chunk.parameters, &parameters[1..]);
        body.region(chunk);
        body.code.return_words(&[]);

        let buffer = self.send(&captures, 0);
        self.perform(Service::Parallel, &[address_of(body.code.function), buffer, count, bound, self.site()])
    }

    pub fn cold(&mut self, region: &'c Region) -> Vec<Word<'c>> {
        let is_small = region.size() < LEAST_OUTLINED
            && !region.any(&mut |inner| inner.is_loop() || inner.op == Op::Parallel);
        if self.scope.is_cold || is_small {
            return self.region(region);
        }
        let captures = self.capture_views(region, &[]);
        let mut body = self.outlined_body("cold", region, true);
        let place = body.code.function.get_params()[0];
        body.receive(self, &captures, place);
        let results = body.region(region);
        body.write_words(place, &results);
        body.code.return_words(&[]);

        let types = types_of(&results);
        let buffer = self.send(&captures, slots(&types));
        self.code.call(body.code.function, &[buffer]);
        self.read_words(buffer, &types)
    }

    /// A routine that runs `region` and leaves the words of its results in its buffer; and that buffer, filled.
    pub fn outline_routine(
        &mut self,
        region: &'c Region,
        captures: &Captures<'c>,
        role: Role,
    ) -> (Word<'c>, Word<'c>) {
        let mut body = self.outlined_body(
            if role == Role::Guard { "fill" } else { "drain" },
            region,
            self.scope.is_cold,
        );
        body.receive(self, captures, body.prompt_buffer());
        let results = body.region(region);
        let routine = self.program.routine(body.end_routine(&results), role, self.span, 0, 0);
        (routine, self.send(captures, slots(&types_of(&results))))
    }

    /// A routine that runs `region` as a task, and leaves each result in its buffer as a late value;
    /// that buffer, filled; and the number of words in it.
    pub fn outline_task(&mut self, region: &'c Region, role: Role, targets: &[Value]) -> [Word<'c>; 3] {
        let leading: Vec<_> = targets.iter().flat_map(|&target| self.as_late(target)).collect();
        let captures = self.capture(region.free_values(), &leading, true);
        let mut body = self.outlined_body("task", region, self.scope.is_cold);
        body.receive(self, &captures, body.prompt_buffer());
        body.region_owning(region, &captures.values);
        let results: Vec<_> = region.results.iter().flat_map(|&result| body.as_late(result)).collect();
        let function = body.end_routine(&results);
        let routine = self.program.routine(function, role, self.span, region.results.len(), targets.len());
        [
            routine,
            self.send(&captures, results.len()),
            self.code.int(slots(&types_of(&captures.words)) as i64),
        ]
    }

    /// What `region` needs, with all that is known of each array. Its parameters come too if they are bound.
    pub fn capture_views(&self, region: &Region, leading: &[Word<'c>]) -> Captures<'c> {
        let mut values = region.free_values();
        values.extend(region.parameters.iter().filter(|parameter| self.bindings.contains_key(parameter)));
        self.capture(values, leading, false)
    }

    fn capture(&self, values: Vec<Value>, leading: &[Word<'c>], is_compact: bool) -> Captures<'c> {
        let mut words = leading.to_vec();
        let mut seen: rustc_hash::FxHashSet<_> = leading.iter().copied().collect();
        let mut add = |word| {
            if !is_constant(word) && seen.insert(word) {
                words.push(word);
            }
            word
        };
        for value in &values {
            match &self.bindings[value] {
                Binding::Array(view) if !is_compact => drop(view.map(&mut add)),
                binding => binding.words().iter().for_each(|&word| _ = add(word)),
            }
        }
        Captures { values, words, is_compact }
    }

    /// Fills a buffer that also has room for this many words of results.
    fn send(&mut self, captures: &Captures<'c>, room: usize) -> Word<'c> {
        let buffer = self.buffer(room.max(slots(&types_of(&captures.words))));
        self.write_words(buffer, &captures.words);
        buffer
    }

    /// Binds what was captured from `outer`.
    fn receive(&mut self, outer: &Self, captures: &Captures<'c>, buffer: Word<'c>) {
        let copies = self.read_words(buffer, &types_of(&captures.words));
        let copies: FxHashMap<_, _> = captures.words.iter().copied().zip(copies).collect();
        let inside = |word| if is_constant(word) { word } else { copies[&word] };
        for &value in &captures.values {
            match &outer.bindings[&value] {
                Binding::Array(view) if captures.is_compact => {
                    let own = self.inspect(inside(view.descriptor), self.scope.values[value]);
                    self.bind_view(value, own.with_constants_of(view));
                }
                Binding::Array(view) => self.bind_view(value, view.map(inside)),
                binding => {
                    self.bind(&[value], &binding.words().iter().copied().map(inside).collect::<Vec<_>>())
                }
            }
        }
    }

    fn outlined_body(&self, kind: &str, region: &Region, is_cold: bool) -> Self {
        let function = self.unit.outlined_function(&format!("id.{}.{kind}", self.scope.name), kind == CHUNK);
        self.unit.movable.borrow_mut().extend(is_movable(region).then_some(Movable { function, is_cold }));
        if is_cold {
            self.unit.mark(function, &["cold", "noinline", "optnone"]);
        }
        Body::new(self.program, Scope { is_cold, ..self.scope.clone() }, function, self.span)
    }

    /// In a routine, its buffer. A task that has waited has another one than it started with.
    pub fn prompt_buffer(&self) -> Word<'c> {
        let prompt = self.code.function.get_params()[0];
        self.code.load(self.code.ty(Element::Pointer), self.code.offset(prompt, PROMPT_BUFFER), &[])
    }

    fn end_routine(self, results: &[Word<'c>]) -> FunctionValue<'c> {
        self.write_words(self.prompt_buffer(), results);
        self.code.return_words(&[]);
        self.code.function
    }
}
