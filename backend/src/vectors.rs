//! What LLVM's vectoriser made of each loop, for `--explain`.
//!
//! The program is optimized once more, with LLVM's remarks turned on. A remark names only a line, and one
//! source loop may have many versions, so each loop of the SSA form is given a line of its own in a file
//! that does not exist.

use std::collections::BTreeMap;

use idopt_core::{FileId, Sources, Span};
use idopt_middle::ir::{Instruction, Module, Op, Presence, Region, Remark, Type, Values};

use crate::compile::optimized;
use crate::diagnostics::turn_on_vectoriser_remarks;
use crate::lower::{Contents, Part};
use crate::{Error, Options};

const FILE: &str = "<loops>";

/// Parts of LLVM's reasons, the most telling first, and each in the language's terms.
const REASONS: &[(&str, &str)] = &[
    ("call instruction", "it makes a call that has no vector form, to allocate or to a function"),
    ("reorder floating-point", "its float sum or product keeps its order; `--fast-math` lifts that"),
    ("dependent memory", "an iteration may use a slot that another one sets"),
    ("array bounds", "an index depends on data, so a store may hit a slot that another iteration uses"),
    ("number of loop iterations", "the number of iterations is not known when it starts"),
    ("is not beneficial", "LLVM expects vectors to be no faster, as with divisions and scattered slots"),
];

pub fn explain_vectors(module: &Module, sources: &Sources, options: &Options) -> Result<Vec<Remark>, Error> {
    if options.level < 2 {
        return Ok(Vec::new());
    }
    let (mut module, mut sources) = (module.clone(), sources.clone());
    let mut loops = Loops { file: sources.files.next_key(), all: Vec::new() };
    for function in module.functions.values_mut() {
        loops.label(&mut function.body, &function.values, None, false);
    }
    sources.add(FILE.into(), "\n".repeat(loops.all.len()), true);

    turn_on_vectoriser_remarks();
    let options = Options { debug_info: true, ..options.clone() };
    let ((), messages) =
        optimized(Contents::Loadable(&module, &sources), Part::WHOLE, &options, |_, _| Ok(()))?;
    for message in messages {
        loops.note(&message);
    }
    Ok(loops.remarks())
}

struct Loops {
    file: FileId,
    /// By line, from 0.
    all: Vec<Loop>,
}

struct Loop {
    span: Span,
    parent: Option<usize>,
    /// It is neither cold nor the compiler's bookkeeping.
    matters: bool,
    carries: bool,
    has_check: bool,
    /// The lanes of the vectors that the middle end has put in it.
    own_lanes: Option<u32>,
    messages: Vec<String>,
}

impl Loops {
    /// Gives each instruction the line of the innermost loop that it belongs to.
    fn label(&mut self, region: &mut Region, values: &Values, around: Option<usize>, is_cold: bool) {
        for instruction in &mut region.instructions {
            let mut line = around;
            if let Some(info) = instruction.op.loop_info() {
                line = Some(self.all.len());
                self.all.push(Loop {
                    span: instruction.span,
                    parent: around,
                    matters: !is_cold && (info.independent || !info.auxiliary),
                    carries: !instruction.results.is_empty(),
                    has_check: false,
                    own_lanes: None,
                    messages: Vec::new(),
                });
            }
            if let Some(line) = line {
                let it = &mut self.all[line];
                it.has_check |= is_check(instruction);
                for &result in &instruction.results {
                    if let Type::Vector { lanes, .. } = values[result] {
                        it.own_lanes = Some(lanes.into());
                    }
                }
                instruction.span = Span { file: self.file, start: line as u32, end: line as u32 };
            }
            let is_cold = is_cold || instruction.op == Op::Cold;
            instruction.regions.iter_mut().for_each(|nested| self.label(nested, values, line, is_cold));
        }
    }

    /// Takes a message of the form `file:line:column: text`.
    fn note(&mut self, message: &str) -> Option<()> {
        let [FILE, line, _, text] = message.splitn(4, ':').collect::<Vec<_>>()[..] else { return None };
        self.all.get_mut(line.parse::<usize>().ok()?.checked_sub(1)?)?.messages.push(text.trim().into());
        Some(())
    }

    fn remarks(&self) -> Vec<Remark> {
        let mut own = BTreeMap::new();
        own.extend(self.all.iter().filter_map(|it| Some((it.span, it.own_lanes?))));
        let mut versions = BTreeMap::<Span, Vec<Result<u32, String>>>::new();
        for it in self.all.iter().filter(|it| it.matters) {
            // Beside the middle end's vector code, scalar loops do only the edges and the small cases.
            let mut around = std::iter::successors(Some(it), |it| Some(&self.all[it.parent?]));
            if !around.any(|it| own.contains_key(&it.span)) {
                versions.entry(it.span).or_default().extend(it.outcome());
            }
        }
        versions.extend(own.into_iter().map(|(span, lanes)| (span, vec![Ok(lanes)])));
        let remark = |(span, outcomes): (Span, Vec<Result<u32, String>>)| {
            let lanes = outcomes.iter().filter_map(|it| it.as_ref().ok()).max();
            let text = match (lanes, outcomes.iter().find_map(|it| it.as_ref().err())) {
                (Some(lanes), None) => format!("vectorised: {lanes} lanes"),
                (Some(lanes), Some(reason)) => {
                    format!("vectorised in part: {lanes} lanes, except where {reason}")
                }
                (None, reason) => format!("not vectorised: {}", reason?),
            };
            Some(Remark { span, text })
        };
        versions.into_iter().filter_map(remark).collect()
    }
}

impl Loop {
    /// The lanes, or why it is scalar. LLVM says nothing of an outer loop, or one that it has unrolled.
    fn outcome(&self) -> Option<Result<u32, String>> {
        let lanes =
            |text: &String| text.split_once("vectorization width: ")?.1.split(',').next()?.parse().ok();
        if let Some(lanes) = self.messages.iter().filter_map(lanes).max() {
            return Some(Ok(lanes));
        }
        let says = |part: &str| self.messages.iter().any(|text| text.contains(part));
        if self.has_check && (says("number of loop iterations") || says("control flow")) {
            return Some(Err("a check may end it early; see what is kept inside it".into()));
        }
        if self.carries && says("identified as reduction") {
            return Some(Err("each iteration needs a value from the one before".into()));
        }
        let known = REASONS.iter().find(|(part, _)| says(part)).map(|(_, reason)| reason.to_string());
        let other = || self.messages.iter().find_map(|text| text.strip_prefix("loop not vectorized: "));
        known.or_else(|| Some(format!("LLVM says \"{}\"", other()?.lines().next()?))).map(Err)
    }
}

fn is_check(instruction: &Instruction) -> bool {
    match instruction.op {
        Op::Load { check_bounds, presence, .. } => check_bounds || presence != Presence::Full,
        Op::Store { check_bounds, tracked, .. } => check_bounds || tracked,
        Op::Update { check_bounds: checked } | Op::Divide { checked, .. } => checked,
        Op::Force(presence) | Op::LoadField { presence, .. } => presence != Presence::Full,
        _ => instruction.op == Op::Fail,
    }
}
