//! Making arrays, and what is known about each.

use std::rc::Rc;

use idopt_middle::ir::{Element, Fill, Instruction, Op, Presence, Region, Type, Value, Values};
use idopt_rt::abi::array_flags::{ALIGNED, DEFERRED, TRACED, TRACKED, with_width};
use idopt_rt::abi::layout::{ARRAY_DATA, ARRAY_DIMENSIONS, ARRAY_STATES};
use idopt_rt::abi::{Role, Service};
use inkwell::IntPredicate;
use inkwell::values::InstructionOpcode as Opcode;
use rustc_hash::FxHashMap;

use super::body::{Binding, Body};
use super::code::{Note, Word, is_constant, known_int};

const _: () = assert!(idopt_middle::ir::BLOCK_START == idopt_rt::abi::BLOCK_START);

/// An array's descriptor and the parts of it that never change. They are read where the array is
/// defined, so they are outside every loop that they can be, and LLVM drops those that go unused.
#[derive(Clone)]
pub struct View<'c> {
    pub descriptor: Word<'c>,
    pub data: Word<'c>,
    pub element: Element,
    pub dimensions: Vec<Dimension<'c>>,
    /// The states, where it is certain that the array has them.
    pub states: Option<Word<'c>>,
    /// The class of memory that the elements are in.
    pub class: Note<'c>,
}

#[derive(Clone, Copy)]
pub struct Dimension<'c> {
    pub lower: Word<'c>,
    pub extent: Word<'c>,
}

impl<'c> View<'c> {
    pub fn map(&self, mut change: impl FnMut(Word<'c>) -> Word<'c>) -> Self {
        let mut dimension =
            |each: &Dimension<'c>| Dimension { lower: change(each.lower), extent: change(each.extent) };
        let dimensions = self.dimensions.iter().map(&mut dimension).collect();
        let (descriptor, data) = (change(self.descriptor), change(self.data));
        View { descriptor, data, dimensions, states: self.states.map(change), ..*self }
    }

    /// This view, with the dimensions that are constants in another view of the same array.
    pub fn with_constants_of(mut self, other: &View<'c>) -> Self {
        let better = |own: Word<'c>, known: Word<'c>| if is_constant(known) { known } else { own };
        for (own, known) in self.dimensions.iter_mut().zip(&other.dimensions) {
            *own =
                Dimension { lower: better(own.lower, known.lower), extent: better(own.extent, known.extent) };
        }
        self
    }
}

fn element_of(array: Type) -> Element {
    let Type::Array { element, .. } = array else { unreachable!("{array} is not an array") };
    element
}

/// The bounds that an instruction gives one of its results. Those that both arms of a conditional
/// give are defined outside it.
fn bounds_of_result<'i>(instruction: &'i Instruction, at: usize, values: &Values) -> Option<&'i [Value]> {
    let in_region = |region: &'i Region| {
        let position = |each: &Instruction| each.results.iter().position(|&it| it == region.results[at]);
        let (maker, at) = region.instructions.iter().rev().find_map(|each| Some((each, position(each)?)))?;
        bounds_of_result(maker, at, values)
    };
    match (&instruction.op, &instruction.regions[..]) {
        (Op::Fill(fill), [region, ..]) if !fill.deferred && at < region.parameters.len() => {
            let end = |count| region.parameters[..count].iter().map(|&array| 2 * values[array].rank()).sum();
            Some(&instruction.operands[end(at)..end(at + 1)])
        }
        (Op::Cold, [region]) => in_region(region),
        (Op::If, [then, otherwise]) => in_region(then).filter(|&bounds| in_region(otherwise) == Some(bounds)),
        _ => None,
    }
}

impl<'c> Body<'_, 'c> {
    /// The view of an array about which only its type is known.
    pub fn inspect(&self, descriptor: Word<'c>, ty: Type) -> View<'c> {
        let field = |element, offset| {
            self.code.load(
                self.code.ty(element),
                self.code.offset(descriptor, offset),
                &[self.unit.notes.invariant],
            )
        };
        let dimension = |axis| Dimension {
            lower: field(Element::Int, ARRAY_DIMENSIONS + 16 * axis),
            extent: field(Element::Int, ARRAY_DIMENSIONS + 16 * axis + 8),
        };
        View {
            descriptor,
            data: field(Element::Pointer, ARRAY_DATA),
            element: element_of(ty),
            dimensions: (0..ty.rank()).map(dimension).collect(),
            states: None,
            class: self.unit.notes.elements(element_of(ty)),
        }
    }

    /// As [`Self::inspect`], with the bounds that all the arrays which `array` may be have in common.
    pub fn view_of(&self, array: Value, descriptor: Word<'c>) -> View<'c> {
        let mut view = self.inspect(descriptor, self.scope.values[array]);
        let known = self.scope.dimensions.get(&(self.scope.id, array)).into_iter().flatten();
        for (dimension, bounds) in view.dimensions.iter_mut().zip(known) {
            if let Some(bounds) = bounds {
                *dimension = self.dimension(&bounds.map(|bound| self.code.int(bound)));
            }
        }
        view
    }

    pub fn view(&self, array: Value) -> Rc<View<'c>> {
        let Binding::Array(view) = &self.bindings[&array] else { unreachable!("{array} is not an array") };
        Rc::clone(view)
    }

    pub fn bind_view(&mut self, array: Value, view: View<'c>) {
        self.bindings.insert(array, Binding::Array(Rc::new(view)));
    }

    /// Binds the first value that stands for a new array.
    fn bind_new(&mut self, array: Value, view: &View<'c>) {
        let class =
            if self.scope.lifetimes.is_unique(array) { self.unit.notes.fresh_class() } else { view.class };
        self.bind_view(array, View { class, ..view.clone() });
    }

    /// The address of the states, which is null if the array is full.
    pub fn load_states(&self, descriptor: Word<'c>) -> Word<'c> {
        let address = self.code.offset(descriptor, ARRAY_STATES);
        self.code.load(self.code.ty(Element::Pointer), address, &[self.unit.notes.descriptor])
    }

    /// The view is right only if the bounds are good.
    fn allocate(&mut self, bounds: &[Word<'c>], ty: Type, flags: u64) -> View<'c> {
        let buffer = self.buffer(bounds.len());
        self.write_words(buffer, bounds);
        let code = &self.code;
        let flags = flags | with_width(element_of(ty).bytes());
        let flags = flags | if element_of(ty) == Element::Pointer { TRACED } else { 0 };
        let arguments = [buffer, code.int(ty.rank() as i64), code.int(flags as i64), self.site()];
        let descriptor = self.request(Service::NewArray, &arguments, Element::Pointer);
        View {
            dimensions: bounds.chunks(2).map(|pair| self.dimension(pair)).collect(),
            states: (flags & TRACKED != 0).then(|| self.load_states(descriptor)),
            ..self.inspect(descriptor, ty)
        }
    }

    /// An array is made only if the check fails, for the message to describe.
    pub fn check_index(&mut self, operands: &[Value], checked: bool) -> Word<'c> {
        let words = self.words(operands);
        let (bounds, index) = words.split_at(words.len() / 3 * 2);
        let mut is_inside = self.code.bool(true);
        for (pair, &at) in bounds.chunks(2).zip(index).filter(|_| checked) {
            for (small, large) in [(pair[0], at), (at, pair[1])] {
                is_inside = self.code.binary(
                    Opcode::And,
                    is_inside,
                    self.code.compare(IntPredicate::SLE, small, large),
                );
            }
        }
        self.require(is_inside, |body| {
            let array =
                body.allocate(bounds, Type::Array { rank: index.len() as u8, element: Element::Bool }, 0);
            let buffer = body.buffer(index.len());
            body.write_words(buffer, index);
            body.abort(Service::OutOfBounds, &[array.descriptor, buffer, body.site()]);
        });
        self.code.bool(false)
    }

    pub fn dimension(&self, pair: &[Word<'c>]) -> Dimension<'c> {
        let code = &self.code;
        let extent = match known_int(pair[0]) {
            Some(1) => pair[1],
            _ => code.binary(Opcode::Add, code.binary(Opcode::Sub, pair[1], pair[0]), code.int(1)),
        };
        Dimension { lower: pair[0], extent }
    }

    /// An array that both versions of a loop nest make keeps its bounds. Constant ones then cost
    /// nothing, and arrays with the same ones share their checks.
    pub fn recall_bounds(&mut self, conditional: &Instruction) {
        let mut known = FxHashMap::default();
        for (at, &array) in conditional.results.iter().enumerate() {
            if self.scope.values[array].rank() > 0
                && let Some(bounds) = bounds_of_result(conditional, at, self.scope.values)
            {
                let each = |pair| *known.entry(pair).or_insert_with(|| self.dimension(&self.words(pair)));
                let dimensions = bounds.chunks(2).map(each).collect();
                self.bind_view(array, View { dimensions, ..View::clone(&self.view(array)) });
            }
        }
    }

    pub fn allocate_scratch(&mut self, bounds: &[Word<'c>], ty: Type) -> View<'c> {
        self.allocate(bounds, ty, ALIGNED)
    }

    pub fn new_array(&mut self, instruction: &Instruction) {
        let (array, bounds) = (instruction.result(), self.words(&instruction.operands));
        let view = match instruction.op {
            Op::Scratch if self.scope.on_the_stack.contains(&array) => self.scratch_on_the_stack(instruction),
            Op::Scratch => self.allocate_scratch(&bounds, self.scope.values[array]),
            _ => self.allocate(&bounds, self.scope.values[array], TRACKED),
        };
        self.bind_new(array, &view);
    }

    pub fn fill(&mut self, instruction: &'c Instruction, fill: Fill) {
        // Of a recurrence for which no order was chosen, the dataflow version is the right one.
        let region = instruction.regions.last().expect("a fill has a region");
        let is_tracked = fill.tracked || instruction.regions.len() > 1;
        let flags = if is_tracked { TRACKED } else { 0 } | if fill.deferred { DEFERRED } else { 0 };
        let mut bounds = &self.words(&instruction.operands)[..];
        let mut views = Vec::new();
        for &array in &region.parameters {
            let ty = self.scope.values[array];
            views.push(self.allocate(
                bounds.split_off(..2 * ty.rank()).expect("each array has bounds"),
                ty,
                flags,
            ));
            self.bind_new(array, &views[views.len() - 1]);
        }

        let (arrays, others) = instruction.results.split_at(views.len());
        let words = if fill.deferred { self.fill_deferred(region) } else { self.region(region) };
        self.bind(others, &words);
        for (&array, mut view) in arrays.iter().zip(views) {
            if view.states.take().is_some() {
                self.perform(Service::FinishArray, &[view.descriptor]);
            }
            if fill.deferred {
                let actual = self.inspect(view.descriptor, self.scope.values[array]).dimensions;
                view.dimensions.iter_mut().zip(actual).for_each(|(own, actual)| own.extent = actual.extent);
            }
            self.bind_view(array, view);
        }
    }

    fn fill_deferred(&mut self, region: &'c Region) -> Vec<Word<'c>> {
        let arrays = self.words(&region.parameters);
        let captures = self.capture_views(region, &arrays);
        let (routine, buffer) = self.outline_routine(region, &captures, Role::Guard);
        self.perform(Service::FillDeferred, &[routine, buffer, buffer, self.code.int(arrays.len() as i64)])
    }

    pub fn accumulate(&mut self, instruction: &'c Instruction, presence: Presence) {
        let region = &instruction.regions[0];
        for ((&initial, &copy), &result) in
            instruction.operands.iter().zip(&region.parameters).zip(&instruction.results)
        {
            let source = self.view(initial);
            let arguments = [source.descriptor, self.absence(presence), self.site()];
            let descriptor = self.request(Service::CopyArray, &arguments, Element::Pointer);
            let view = View {
                dimensions: source.dimensions.clone(),
                ..self.inspect(descriptor, self.scope.values[copy])
            };
            self.bind_new(copy, &view);
            self.bind_view(result, view);
        }
        self.region(region);
    }

    pub fn upper_bound(&self, array: Value, axis: u8) -> Word<'c> {
        let Dimension { lower, extent } = self.view(array).dimensions[usize::from(axis)];
        self.code.binary(Opcode::Add, self.code.binary(Opcode::Sub, lower, self.code.int(1)), extent)
    }

    pub fn free(&self, descriptor: Word<'c>) -> Vec<Word<'c>> {
        self.perform(Service::FreeArray, &[descriptor])
    }

    pub fn is_full(&self, descriptor: Word<'c>) -> Word<'c> {
        let fast = |slow| {
            self.expect(self.code.is_zero(self.load_states(descriptor)), slow);
            vec![self.code.bool(true)]
        };
        let slow = || {
            vec![self.code.not(self.code.is_zero(self.request(Service::IsFull, &[descriptor], Element::Int)))]
        };
        self.with_slow_path(fast, slow)[0]
    }
}
