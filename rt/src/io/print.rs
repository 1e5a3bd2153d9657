//! Printing the result in Id notation.
//!
//! It runs when no task can, so what has not arrived never will. It keeps its own stack, so a
//! structure may be of any depth. The text goes out as it is made and takes no memory. So that a result
//! with a failure in it prints nothing, a first walk only checks.

use std::collections::HashSet;
use std::fmt::{self, Write};

use crate::Var;
use crate::abi::Late;
use crate::array::{Array, Dimension};
use crate::description::{Constructor, Data, Description, Scalar, Shape, Style};
use crate::failure::{Failure, OUT_OF_MEMORY, Outcome};
use crate::memory::Gc;
use crate::tasks::cell::State;
use crate::tasks::deadlock;
use crate::tasks::slot::Slot;
use crate::text::{Text, character, number};

/// Fails if the result in `words` cannot be printed.
pub fn check(description: &Description, words: &[Var<u64>]) -> Outcome {
    walk(description, words, Output(None))
}

/// Prints a result that has passed its check. It stops early if `out` fails.
pub fn write(description: &Description, words: &[Var<u64>], out: &mut dyn Write) -> Outcome {
    walk(description, words, Output(Some(out)))
}

fn walk(description: &Description, words: &[Var<u64>], text: Output) -> Outcome {
    let is_checking = text.0.is_none();
    let mut printer = Printer { description, text, is_checking, steps: Vec::new(), path: HashSet::new() };
    if description.prints_result {
        let contents = words[..description.result.words()].iter().map(|word| Content::Word(word.get()));
        printer.steps.push(Step::Value(&description.result, contents.collect(), Position::Free));
    }
    while let Some(step) = printer.steps.pop().filter(|_| is_checking || printer.text.0.is_some()) {
        // Both grow with the depth of the result.
        if printer.steps.try_reserve(STEPS_AHEAD).is_err() || printer.path.try_reserve(1).is_err() {
            return Err(&OUT_OF_MEMORY);
        }
        printer.take(step)?;
    }
    Ok(())
}

/// More steps than one value usually adds.
const STEPS_AHEAD: usize = 64;

/// Where the text goes: nowhere while checking, or once writing has failed.
struct Output<'a>(Option<&'a mut dyn Write>);

impl Output<'_> {
    fn put(&mut self, text: impl fmt::Display) {
        if self.0.as_mut().is_some_and(|out| write!(out, "{text}").is_err()) {
            self.0 = None;
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Content {
    Word(u64),
    Empty,
    Delayed,
}

impl Content {
    fn word(&self) -> u64 {
        if let Content::Word(word) = self { *word } else { 0 }
    }
}

/// Where a value stands, from the place that needs the fewest parentheses to the most.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Position {
    Free,
    ListTail,
    ListHead,
    ArrayElement,
    Argument,
}

enum Step<'a> {
    Text(&'a str),
    Value(&'a Shape, Vec<Content>, Position),
    /// The elements from an offset on. An array of tuples is several arrays.
    Elements(&'a Shape, Vec<Gc<Array>>, usize),
    /// An array as an array of arrays, from a dimension and an offset on, and how many rows are done.
    Rows(&'a Shape, Vec<Gc<Array>>, usize, usize, usize),
    /// The cells from this one on, of a list that cannot be part of a cycle.
    Cells(&'a Data, u64),
    /// An object is done, so meeting it again is sharing and not a cycle.
    Leave(u64),
}

struct Printer<'a, 'o> {
    description: &'a Description,
    text: Output<'o>,
    is_checking: bool,
    /// What is left to do, the next step last.
    steps: Vec<Step<'a>>,
    /// The objects that are being printed.
    path: HashSet<u64>,
}

impl<'a> Printer<'a, '_> {
    fn take(&mut self, step: Step<'a>) -> Outcome {
        match step {
            Step::Text(text) => self.text.put(text),
            Step::Value(shape, contents, position) => self.value(shape, &contents, position)?,
            Step::Elements(shape, arrays, offset) if offset < arrays[0].length() => {
                let contents: Result<_, _> = arrays.iter().map(|array| element(array, offset)).collect();
                self.text.put(' ');
                let value = Step::Value(shape, contents?, Position::ArrayElement);
                self.then([value, Step::Elements(shape, arrays, offset + 1)]);
            }
            Step::Elements(..) => self.text.put('}'),
            Step::Rows(shape, arrays, dimension, offset, done) => {
                self.next_row(shape, arrays, dimension, offset, done)?
            }
            Step::Cells(list, cell) => self.next_cell(list, cell)?,
            Step::Leave(object) => drop(self.path.remove(&object)),
        }
        Ok(())
    }

    /// Prints the part of an array that some leading indices select.
    fn rows(&mut self, array: &'a Shape, contents: &[Content]) -> Outcome {
        let Shape::Array(_, shape) = array else { unreachable!("only an array has rows") };
        let (arrays, indices) = contents.split_at(shape.words());
        let arrays = self.settled_arrays(arrays)?;
        let mut offset = 0;
        for (index, &Dimension { lower, extent }) in indices.iter().zip(arrays[0].dimensions()) {
            let index = index.word() as i64;
            let Some(position) = usize::try_from(index.wrapping_sub(lower)).ok().filter(|&at| at < extent)
            else {
                let title = format!("row {index} is out of bounds {}", arrays[0].describe_bounds());
                return Err(Failure::unplaced(&title, ""));
            };
            offset = offset * extent + position;
        }
        self.then([Step::Rows(shape, arrays, indices.len(), offset, 0)]);
        Ok(())
    }

    /// `offset` counts the subarrays that start at `dimension`.
    fn next_row(
        &mut self,
        shape: &'a Shape,
        arrays: Vec<Gc<Array>>,
        dimension: usize,
        offset: usize,
        done: usize,
    ) -> Outcome {
        let Some(&Dimension { lower, extent }) = arrays[0].dimensions().get(dimension) else {
            let contents: Result<Vec<_>, _> = arrays.iter().map(|array| element(array, offset)).collect();
            return self.value(shape, &contents?, Position::ArrayElement);
        };
        if done == 0 {
            self.text.put(format_args!("{{array ({lower},{}) of", lower + (extent as i64 - 1)));
        }
        if done == extent {
            self.text.put('}');
        } else {
            self.text.put(' ');
            let row = Step::Rows(shape, arrays.clone(), dimension + 1, offset * extent + done, 0);
            self.then([row, Step::Rows(shape, arrays, dimension, offset, done + 1)]);
        }
        Ok(())
    }

    /// The arrays that the contents are, unless a failure or a deadlock has left a hole in one.
    fn settled_arrays(&self, contents: &[Content]) -> Result<Vec<Gc<Array>>, Gc<Failure>> {
        // SAFETY: each caller's shape says that these are arrays.
        let arrays: Vec<_> = contents.iter().map(|each| unsafe { Array::from_bits(each.word()) }).collect();
        // Only the check can ask why a slot is empty, as the scheduler is gone afterwards.
        let mut with_holes = arrays.iter().filter(|array| self.is_checking && !array.is_full());
        let failure = with_holes.find_map(|array| deadlock::of_holes(array));
        failure.map_or(Ok(arrays), Err)
    }

    /// Schedules steps, in order, before all that are waiting.
    fn then(&mut self, steps: impl IntoIterator<Item = Step<'a>, IntoIter: DoubleEndedIterator>) {
        self.steps.extend(steps.into_iter().rev());
    }

    fn value(&mut self, shape: &'a Shape, contents: &[Content], position: Position) -> Outcome {
        let is_tuple =
            matches!(shape, Shape::Tuple(_)) && contents.iter().any(|each| matches!(each, Content::Word(_)));
        match contents.iter().find(|content| !matches!(content, Content::Word(_))) {
            Some(missing) if !is_tuple => {
                self.text.put(if *missing == Content::Empty { "_" } else { "<delay>" })
            }
            _ => self.present(shape, contents, position)?,
        }
        Ok(())
    }

    fn present(&mut self, shape: &'a Shape, contents: &[Content], position: Position) -> Outcome {
        let mut words = contents.iter().map(Content::word);
        match shape {
            Shape::Scalar(scalar) => self.scalar(*scalar, words.next().unwrap_or(0), position),
            Shape::Tuple(components) => {
                let mut steps = Vec::new();
                for (shape, contents) in split(components.iter(), contents) {
                    let separator = if steps.is_empty() { "(" } else { ", " };
                    steps.extend([Step::Text(separator), Step::Value(shape, contents, Position::Free)]);
                }
                self.then(steps.into_iter().chain([Step::Text(")")]));
            }
            Shape::Boxed(inner) => {
                let contents = fields(words.next().unwrap_or(0), inner.words())?;
                self.then([Step::Value(inner, contents, position)]);
            }
            Shape::Array(rank, element) => {
                let arrays = self.settled_arrays(contents)?;
                match (rank, arrays[0].describe_bounds()) {
                    (1, bounds) => self.text.put(format_args!("{{array {bounds} of")),
                    (2, bounds) => self.text.put(format_args!("{{matrix {bounds} of")),
                    (_, bounds) => self.text.put(format_args!("{{{rank}D_array {bounds} of")),
                }
                // Full arrays of scalars have nothing to check.
                let is_flat = element.leaves().is_some_and(|leaves| leaves.iter().all(|leaf| leaf.rank == 0));
                if !self.is_checking || !is_flat || arrays.iter().any(|array| array.states().is_some()) {
                    self.then([Step::Elements(element, arrays, 0)]);
                }
            }
            Shape::Data(data) => self.object(*data, words.next().unwrap_or(0), position)?,
            Shape::Unboxed(style, constructor, _) => {
                self.constructor(*style, constructor, &contents[..constructor.words()], position)?
            }
        }
        Ok(())
    }

    fn object(&mut self, data: usize, object: u64, position: Position) -> Outcome {
        let (shape, data) = (Shape::Data(data), &self.description.data[data]);
        let constructor = constructor(data, object);
        if shows_only_name(data.style, constructor) {
            self.text.put(&constructor.name);
            return Ok(());
        }
        if data.style == Style::List && position != Position::ListTail && is_plain_list(&shape, data, object)
        {
            let (open, close) = if position >= Position::ListHead { ("(", ")") } else { ("", "") };
            self.then([Step::Text(open), Step::Cells(data, object), Step::Text(close)]);
            return Ok(());
        }
        if !self.path.insert(object) {
            self.text.put("...");
            return Ok(());
        }
        self.steps.push(Step::Leave(object));
        self.constructor(data.style, constructor, &fields(object, constructor.words())?, position)
    }

    fn constructor(
        &mut self,
        style: Style,
        constructor: &'a Constructor,
        contents: &[Content],
        position: Position,
    ) -> Outcome {
        let Constructor { name, fields: declared } = constructor;
        if shows_only_name(style, constructor) {
            self.text.put(name);
            return Ok(());
        }
        // No program leaves a list open on purpose.
        if style == Style::List && contents.contains(&Content::Empty) {
            return Err(deadlock::of_builders());
        }
        if style == Style::Rows {
            return self.rows(&declared[0].shape, contents);
        }
        let mut steps = Vec::new();
        for (at, (shape, contents)) in split(declared.iter().map(|field| &field.shape), contents).enumerate()
        {
            let (before, position): (&[&str], _) = match (style, at) {
                (Style::Algebraic, 0) => (&[name, " "], Position::Argument),
                (Style::Algebraic, _) => (&[" "], Position::Argument),
                (Style::Record, 0) => (&[" ", &declared[at].name, " = "], Position::Free),
                (Style::Record, _) => (&["; ", &declared[at].name, " = "], Position::Free),
                (Style::List, 0) => (&[], Position::ListHead),
                (Style::List, _) => (&[":"], Position::ListTail),
                (Style::Delay | Style::Tagged | Style::Rows, _) => (&[], position),
            };
            steps.extend(before.iter().map(|text| Step::Text(text)));
            steps.push(Step::Value(shape, contents, position));
        }
        let (open, close) = match style {
            Style::Record => ("{record", "}"),
            Style::Algebraic if position >= Position::ArrayElement => ("(", ")"),
            Style::List if position >= Position::ListHead => ("(", ")"),
            _ => ("", ""),
        };
        self.text.put(open);
        self.steps.extend((!close.is_empty()).then_some(Step::Text(close)));
        self.then(steps);
        Ok(())
    }

    fn next_cell(&mut self, list: &'a Data, cell: u64) -> Outcome {
        let Constructor { name, fields: declared } = constructor(list, cell);
        let Some(head) = declared.first().map(|head| &head.shape) else {
            self.text.put(name);
            return Ok(());
        };
        let mut contents = fields(cell, head.words() + 1)?;
        let tail = contents.pop().expect("a cell has a tail").word();
        self.then([
            Step::Value(head, contents, Position::ListHead),
            Step::Text(":"),
            Step::Cells(list, tail),
        ]);
        Ok(())
    }

    fn scalar(&mut self, scalar: Scalar, word: u64, position: Position) {
        if self.is_checking {
            return;
        }
        // SAFETY: it is used only where the shape says that the word is a text.
        let text = || unsafe { Text::from_bits(word) };
        let printed = match scalar {
            Scalar::Void => "()".into(),
            Scalar::Bool => if word & 1 == 0 { "False" } else { "True" }.into(),
            Scalar::Int => (word as i64).to_string(),
            Scalar::Float if self.description.has_one_number_type => number(f64::from_bits(word)),
            Scalar::Float => format!("{:?}", f64::from_bits(word)),
            Scalar::Char => return self.quote('\'', [character(word)]),
            Scalar::String => return self.quote('"', text().chars()),
            Scalar::Symbol => return self.text.put(format_args!("\\{}", text())),
            Scalar::Stream => "<stream>".into(),
            Scalar::Function => "<function>".into(),
        };
        if position == Position::Argument && printed.starts_with('-') {
            self.text.put(format_args!("({printed})"));
        } else {
            self.text.put(printed);
        }
    }

    fn quote(&mut self, mark: char, characters: impl IntoIterator<Item = char>) {
        let text = &mut self.text;
        text.put(mark);
        for character in characters {
            match character {
                '\n' => text.put("\\n"),
                '\t' => text.put("\\t"),
                '\r' => text.put("\\r"),
                '\u{8}' => text.put("\\b"),
                '\u{c}' => text.put("\\f"),
                _ if character == mark || character == '\\' => text.put(format_args!("\\{character}")),
                _ if character.is_ascii_control() => text.put(format_args!("\\{:03o}", u32::from(character))),
                _ => text.put(character),
            }
        }
        text.put(mark);
    }
}

fn constructor(data: &Data, object: u64) -> &Constructor {
    // SAFETY: each caller's shape says that this is an object, and an object starts with its tag.
    &data.constructors[usize::from(unsafe { *(object as *const u16) })]
}

/// Whether a list is all there, ends, and has no objects in its elements. No cycle can then pass through
/// it, so its cells need not be remembered.
fn is_plain_list(shape: &Shape, list: &Data, first: u64) -> bool {
    let head = match &constructor(list, first).fields[..] {
        [head, tail] if head.shape.leaves().is_some() && tail.shape == *shape => &head.shape,
        _ => return false,
    };
    // Brent's method: a cycle comes back to a cell that was marked at a power of two.
    let (mut cell, mut marked, mut count) = (first, first, 0usize);
    while !constructor(list, cell).fields.is_empty() {
        // SAFETY: the shape says that the cell has this many slots.
        let slot = |slot| unsafe { Slot::field(cell, head.words() + 1, slot) }.peek();
        let is_there = |late: Late| late.cell().is_none();
        let Some(tail) = slot(head.words()).filter(|&tail| is_there(tail) && tail.bits != marked) else {
            return false;
        };
        if !(0..head.words()).all(|at| slot(at).is_some_and(is_there)) {
            return false;
        }
        (cell, count) = (tail.bits, count + 1);
        if count.is_power_of_two() {
            marked = cell;
        }
    }
    true
}

fn shows_only_name(style: Style, constructor: &Constructor) -> bool {
    match style {
        Style::Tagged => !constructor.name.is_empty(),
        Style::Record => false,
        _ => constructor.fields.is_empty(),
    }
}

/// Each shape with its part of `contents`.
fn split<'a>(
    shapes: impl Iterator<Item = &'a Shape>,
    contents: &[Content],
) -> impl Iterator<Item = (&'a Shape, Vec<Content>)> {
    let mut rest = contents.iter().copied();
    shapes.map(move |shape| (shape, rest.by_ref().take(shape.words()).collect()))
}

fn fields(object: u64, slots: usize) -> Result<Vec<Content>, Gc<Failure>> {
    // SAFETY: the shape says that the object has this many slots.
    (0..slots).map(|slot| content(unsafe { Slot::field(object, slots, slot) }.peek())).collect()
}

fn element(array: Gc<Array>, offset: usize) -> Result<Content, Gc<Failure>> {
    match array.states() {
        None => Ok(Content::Word(array.get(offset))),
        Some(_) => content(Slot::element(array, offset).peek()),
    }
}

fn content(written: Option<Late>) -> Result<Content, Gc<Failure>> {
    let Some(late) = written else { return Ok(Content::Empty) };
    let Some(cell) = late.cell() else { return Ok(Content::Word(late.bits)) };
    match cell.resolve().state.get() {
        State::Lazy(_) => Ok(Content::Delayed),
        _ => Err(deadlock::of_cell(cell, None)),
    }
}
