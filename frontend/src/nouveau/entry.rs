//! Applies the entry to the command line's arguments.
//!
//! Nothing declares their types. An ARG that is known is read as what it looks like. One that comes
//! later, as an executable's does, is read as what the program does with it.

use rustc_hash::FxHashSet;

use super::flow::{Access, Atom, Flow, Node, SiteKind, Use, reachable};
use super::numbers::{EXACT_IN_FLOAT, Numbers};
use super::tree::*;
use crate::{Diagnostic, limits};

/// How often the entry may give another function in return.
const ROUNDS: usize = 16;

/// Returns the flow of the program as it then is.
pub fn apply(program: &mut Program, texts: &[String]) -> Result<Flow, Diagnostic> {
    let mut flow = Flow::of(program)?;
    for _ in 0..ROUNDS {
        let Some(shapes) = missing_parameters(program, &flow) else { break };
        let (span, mut places) = (program.functions[Program::ROOT].body.span, Vec::new());
        let arguments = shapes.iter().map(|shape| argument(program, shape, &mut places)).collect();
        let void = program.add_expression(Program::ROOT, ExprKind::Literal(Literal::Void), span);
        let entry = std::mem::replace(&mut program.functions[Program::ROOT].body, void);
        let applied =
            program.add_expression(Program::ROOT, ExprKind::Apply(Box::new(entry), arguments), span);
        program.functions[Program::ROOT].body = applied;

        flow = Flow::of(program)?;
        let (uses, first) = (Uses::of(&flow), program.arguments.len() - places.len());
        let nodes: Vec<_> = flow.nodes_of(program, Flow::ROOT).collect();
        for (at, place) in (first..).zip(places) {
            program.arguments[at].kind = uses.kind(nodes[place as usize], texts.get(at));
        }
        if program.arguments[first..].iter().any(|argument| argument.kind != ArgumentKind::Whole) {
            flow = Flow::of(program)?;
        }
    }
    Ok(flow)
}

/// The parameters that the entry still lacks, if it is surely one function.
fn missing_parameters(program: &Program, flow: &Flow) -> Option<Vec<Shape>> {
    let missing = |atom: &Atom| {
        let Atom::Made(site, _) = *atom else { return None };
        let SiteKind::Closure(function) = flow.sites[site].kind else { return None };
        let function = &program.functions[function];
        Some(&function.shapes[flow.sites[site].fields.len() - function.captured.len()..])
    };
    let all = flow.nodes[flow.result(program, Flow::ROOT)].atoms.iter().map(missing);
    all.collect::<Option<Vec<_>>>()?.into_iter().min_by_key(|shapes| shapes.len()).map(<[_]>::to_vec)
}

fn argument(program: &mut Program, shape: &Shape, places: &mut Vec<Place>) -> Expr {
    let kind = match shape {
        Shape::Tuple(parts) if parts.is_empty() => ExprKind::Literal(Literal::Void),
        Shape::Tuple(parts) => {
            ExprKind::Tuple(parts.iter().map(|part| argument(program, part, places)).collect())
        }
        Shape::Named(name) => {
            program.arguments.push(Argument { name: name.clone(), kind: ArgumentKind::Whole });
            ExprKind::Argument(program.arguments.len() - 1)
        }
    };
    let expr = program.add_expression(Program::ROOT, kind, program.functions[Program::ROOT].body.span);
    places.extend(matches!(expr.kind, ExprKind::Argument(_)).then_some(expr.place));
    expr
}

/// What the program does with its arguments, while they are taken for whole numbers.
struct Uses<'a> {
    flow: &'a Flow,
    /// These reach an index, a bound, a loop's limit or the remainder of a product as whole numbers.
    wanted_whole: FxHashSet<Node>,
}

impl<'a> Uses<'a> {
    fn of(flow: &'a Flow) -> Self {
        let numbers = Numbers::of(flow);
        let roots = flow.positions.iter().copied().chain(numbers.residues(flow)).collect();
        Uses { flow, wanted_whole: numbers.terms_of(flow, roots) }
    }

    fn kind(&self, node: Node, text: Option<&String>) -> ArgumentKind {
        let (rank, holders) = (self.rank(node), self.holders(vec![node]));
        match text.map(|text| text.to_lowercase()) {
            Some(text) if text.ends_with(".npy") => ArgumentKind::Array(rank.max(1)),
            Some(text) if text.parse().is_ok_and(|it: i64| it.unsigned_abs() <= EXACT_IN_FLOAT as u64) => {
                ArgumentKind::Whole
            }
            Some(text) if text.parse::<f64>().is_ok() => ArgumentKind::Real,
            Some(text) if text.parse::<bool>().is_ok() => ArgumentKind::Bool,
            _ if rank > 0 => ArgumentKind::Array(rank),
            _ if self.uses(&holders).any(|how| how == Use::Condition) => ArgumentKind::Bool,
            _ if self.wanted_whole.contains(&node) => ArgumentKind::Whole,
            _ if self.uses(&holders).any(|how| how == Use::Operand) => ArgumentKind::Real,
            Some(_) => ArgumentKind::String,
            None => ArgumentKind::Real,
        }
    }

    /// How many indices a value gets in turn.
    fn rank(&self, node: Node) -> u8 {
        let arrays = std::iter::successors(Some(self.holders(vec![node])), |arrays| {
            let row = |how| if let Use::Array(Access::Read(row)) = how { Some(row) } else { None };
            Some(self.holders(self.uses(arrays).filter_map(row).collect()))
        });
        let is_array = |nodes: &_| self.uses(nodes).any(|how| matches!(how, Use::Array(_) | Use::Bounds));
        arrays.take(limits::RANK).take_while(is_array).count() as u8
    }

    /// The nodes to which the values of these flow.
    fn holders(&self, nodes: Vec<Node>) -> FxHashSet<Node> {
        let target = |how: &Use| if let Use::Flow(to) = *how { Some(to) } else { None };
        reachable(nodes, |node| self.flow.nodes[node].uses.iter().filter_map(target).collect())
    }

    fn uses(&self, nodes: &FxHashSet<Node>) -> impl Iterator<Item = Use> {
        nodes.iter().flat_map(|&node| &self.flow.nodes[node].uses).copied()
    }
}
