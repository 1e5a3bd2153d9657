//! The names that every program has: primitives, `base.idn`, and families that have a member for
//! each rank or position. Only the library can name a primitive that starts with `~`.

use idopt_core::{Mutability, Unary};

use super::tree::{Allocation, Arithmetic, Category, Primitive};
use crate::array_name::ArrayName;
use crate::limits;

pub const BASE: &str = include_str!("base.idn");

/// Whether `@include` of this name needs no file.
pub fn is_built_in(included: &str) -> bool {
    let path = included.to_lowercase();
    let name = path.rsplit(['/', '>', ':', ';']).next().unwrap_or_default();
    let stem = name.split('.').next().unwrap_or_default();
    stem.rsplit(['-', '_']).next().is_some_and(|last| matches!(last, "library" | "libraries" | "lib"))
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Builtin {
    Primitive(Primitive),
    Allocate(Allocation),
}

impl Builtin {
    pub fn arity(self) -> usize {
        if let Builtin::Primitive(primitive) = self { primitive.arity() } else { 1 }
    }
}

pub fn builtin(key: &str) -> Option<Builtin> {
    let allocation = || {
        let name = single_array(key.strip_prefix('~').unwrap_or(key))?;
        let is_mutable = name.mutability == Mutability::TakeAndPut;
        (is_mutable == key.starts_with('~')).then_some(Allocation {
            rank: name.rank as u8,
            has_rows: false,
            is_mutable,
        })
    };
    primitive(key).map(Builtin::Primitive).or_else(|| allocation().map(Builtin::Allocate))
}

fn primitive(key: &str) -> Option<Primitive> {
    let category = match key.strip_suffix('?').unwrap_or(key) {
        "number" => Category::Number,
        "boolean" | "bool" => Category::Bool,
        "string" => Category::String,
        "nil" | "null" => Category::Nil,
        _ => return structural(key).or_else(|| arithmetic(key).map(Primitive::Arithmetic)),
    };
    Some(Primitive::Is(category))
}

fn structural(key: &str) -> Option<Primitive> {
    Some(match key {
        "tuple?" => Primitive::Is(Category::Tuple),
        "array?" => Primitive::Is(Category::Array),
        "function?" | "procedure?" => Primitive::Is(Category::Function),
        "not" => Primitive::Not,
        "cons" => Primitive::Cons,
        "hd" => Primitive::Head,
        "tl" => Primitive::Tail,
        "bounds" | "~bounds" => Primitive::Bounds { checks_row: key == "bounds" },
        "error" => Primitive::Error,
        "~after" => Primitive::After,
        "~finished" => Primitive::Finished,
        "~take" => Primitive::Take,
        "~examine" => Primitive::Examine,
        "~put" => Primitive::Put,
        _ => return None,
    })
}

fn arithmetic(key: &str) -> Option<Arithmetic> {
    const FUNCTIONS: [(&str, Unary); 16] = [
        ("sqrt", Unary::Sqrt),
        ("exp", Unary::Exp),
        ("log", Unary::Log),
        ("ln", Unary::Log),
        ("log10", Unary::Log10),
        ("sin", Unary::Sin),
        ("sine", Unary::Sin),
        ("cos", Unary::Cos),
        ("cosine", Unary::Cos),
        ("tan", Unary::Tan),
        ("asin", Unary::Asin),
        ("acos", Unary::Acos),
        ("sinh", Unary::Sinh),
        ("cosh", Unary::Cosh),
        ("tanh", Unary::Tanh),
        ("atanh", Unary::Atanh),
    ];
    Some(match key {
        "abs" => Arithmetic::Abs,
        "min" => Arithmetic::Min,
        "max" => Arithmetic::Max,
        "remainder" | "rem" => Arithmetic::Remainder,
        "expt" => Arithmetic::Power,
        "atan" | "atan2" => Arithmetic::Atan2,
        "float" => Arithmetic::Real(None),
        "fix" | "truncate" => Arithmetic::Round(Unary::Truncate),
        "floor" => Arithmetic::Round(Unary::Floor),
        "ceiling" => Arithmetic::Round(Unary::Ceiling),
        "round" => Arithmetic::Round(Unary::Round),
        _ => Arithmetic::Real(Some(FUNCTIONS.iter().find(|(name, _)| *name == key)?.1)),
    })
}

fn single_array(key: &str) -> Option<ArrayName> {
    ArrayName::parse(key).filter(|name| name.count == 1 && name.is_within_limits())
}

/// `select-2-3` is the second component of a triple.
pub fn is_hyphenated_name(key: &str) -> bool {
    key == "mk-1-tuple" || selection(key).is_some()
}

fn selection(key: &str) -> Option<(usize, usize)> {
    let (position, arity) = key.strip_prefix("select-")?.split_once('-')?;
    let (position, arity) = (position.parse().ok()?, arity.parse().ok()?);
    (1 <= position && position <= arity && arity <= limits::FAMILY_WIDTH).then_some((position, arity))
}

/// The definition of a family's member.
pub fn member(key: &str) -> Option<String> {
    if let Some((position, arity)) = selection(key) {
        return Some(format!("defsubst {key} ({}) = x{position}", numbered(arity, "x#", ", ")));
    }
    let around = |prefix: &str, suffix: &str| key.strip_prefix(prefix)?.strip_suffix(suffix);
    let of_rank = |rank: &str| single_array(&format!("{rank}_array")).or_else(|| single_array(rank));
    let arrays = |name: &str| ArrayName::parse(name).filter(|name| name.is_within_limits());
    let (name, template) = if let Some(name) = around("make_", "_accumulator").and_then(of_rank) {
        (name, ACCUMULATOR)
    } else if let Some(name) = around("", "_accumulate").and_then(of_rank) {
        (name, "handle index value = ~accumulate handle index value")
    } else if let Some(name) = around("", "_bounds").and_then(of_rank) {
        (name, "a0 = {$rows in $pairs}")
    } else if let Some(name) = around("make_", "").and_then(arrays) {
        (name, "($bounds) f = {$keyword ($bounds) | [$index] = f ($index) || $generators}")
    } else {
        (around("fill_", "").and_then(arrays)?, "($bounds) f ($arrays) = $for $slots = f ($index) $end")
    };
    let dimensions = |pattern, separator| numbered(name.rank, pattern, separator);
    let words = [
        ("$bounds", dimensions("(l#, u#)", ", ")),
        ("$generators", dimensions("i# <- l# to u#", " & ")),
        ("$for", dimensions("{for i# <- l# to u# do", " ")),
        ("$end", dimensions("}", "")),
        ("$rows", dimensions("l#, u# = ~bounds a@; a# = a@[l#]", "; ").replacen('~', "", 1)),
        ("$pairs", dimensions("(l#, u#)", ", ")),
        ("$arrays", numbered(name.count, "a#", ", ")),
        ("$slots", numbered(name.count, "a#[$index]", ", ")),
        ("$index", dimensions("i#", ", ")),
        ("$keyword", format!("{}_{}d_arrays", name.count, name.rank)),
        ("$rank", name.rank.to_string()),
    ];
    let text = words.iter().fold(template.to_owned(), |text, (word, meaning)| text.replace(word, meaning));
    Some(format!("defsubst {key} {text}"))
}

/// The running values and the count of calls still to come are mutable. The last call lets the result fill.
/// Calls that came before the initial values would queue up, and the queue would never drain.
const ACCUMULATOR: &str = "($bounds) f op count =
  {values = ~$rankd_m_array ($bounds); left = ~1d_m_array (0, 0); done = 1d_array (0, 0);
   result = $rankd_array ($bounds);
   ready = ~finished {$for ~put values ($index) (f ($index)) $end; ~put left 0 count};
   if count == 0 then done[0] = true;
   if done[0] then $for result[$index] = ~examine values ($index) $end
   in (~after ready values, op, left, done), result}";

/// Copies of a pattern, with 1, 2 and so on for its `#`, and one less for its `@`.
fn numbered(count: usize, pattern: &str, separator: &str) -> String {
    let copy =
        |number: usize| pattern.replace('#', &number.to_string()).replace('@', &(number - 1).to_string());
    Vec::from_iter((1..=count).map(copy)).join(separator)
}
