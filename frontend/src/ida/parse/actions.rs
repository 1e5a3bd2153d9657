//! What the grammar does with the parts that it has recognised.

use idopt_core::{Comparison, Span};

use crate::ida::syntax::*;
use crate::{Diagnostic, limits};

type Built<T> = Result<T, Diagnostic>;

/// What stands between two semicolons.
pub enum Entry {
    Declaration(Declaration),
    /// The word `assign`.
    Assign,
    Command(Expr),
    /// An assignment, a further constant or the query: `=` is also an operator.
    Phrase(Expr),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Program,
    Inside,
}

const EQUALS: Operator = Operator::Compare(Comparison::Equal);

pub fn block(entries: Vec<Entry>, place: Place) -> Built<Block> {
    let (mut block, mut in_constants, count) = (Block::default(), false, entries.len());
    for (at, entry) in entries.into_iter().enumerate() {
        match entry {
            Entry::Declaration(declaration) => {
                in_constants = matches!(declaration, Declaration::Constant(..));
                block.declarations.push(declaration);
            }
            Entry::Assign => in_constants = false,
            Entry::Command(value) => block.assignments.push(Assignment { target: None, value }),
            Entry::Phrase(phrase) => {
                let constant = bound_name(&phrase).filter(|_| in_constants);
                let is_last = place == Place::Program && at + 1 == count;
                if is_last && constant.is_none_or(|name| declares(&block, name)) {
                    block.result = Some(phrase);
                    continue;
                }
                match assignment(phrase, place)? {
                    (Target::Variable(name), value) if in_constants => {
                        block.declarations.push(Declaration::Constant(name, value));
                    }
                    (target, value) => block.assignments.push(Assignment { target: Some(target), value }),
                }
            }
        }
    }
    Ok(block)
}

/// The `x` of `x = ...`.
fn bound_name(phrase: &Expr) -> Option<&Name> {
    let ExprKind::Phrase(items) = &phrase.kind else { return None };
    match &items[..] {
        [Item::Operand(Expr { kind: ExprKind::Name(name), .. }), sign, ..] if sign.is(EQUALS) => Some(name),
        _ => None,
    }
}

fn declares(block: &Block, name: &Name) -> bool {
    block.declarations.iter().any(|declaration| match declaration {
        Declaration::Constant(own, _) => own.key == name.key,
        Declaration::Procedure(procedure) => procedure.name.key == name.key,
        Declaration::Type(..) | Declaration::Variables(..) => false,
    })
}

fn assignment(entry: Expr, place: Place) -> Built<(Target, Expr)> {
    if let ExprKind::Phrase(mut items) = entry.kind
        && let Some(sign) = items.iter().position(|item| item.is(EQUALS))
    {
        let value = phrase(items.split_off(sign + 1))?;
        items.pop();
        if let Some(colon) = items.last().filter(|item| item.is(Operator::Colon)) {
            return Err(Diagnostic::new(colon.span(), "an assignment is written with `=` alone"));
        }
        return Ok((target(phrase(items)?)?, value));
    }
    Err(Diagnostic::new(entry.span, "this is neither a declaration nor an assignment").hint(match place {
        Place::Program => "a program has one query, which comes last",
        Place::Inside => "a command starts with `=`, and a variable is declared after `var`",
    }))
}

fn target(written: Expr) -> Built<Target> {
    let span = written.span;
    let refusal = || {
        Diagnostic::new(span, "this cannot be given a value")
            .hint("before `=` stand variables, `next` variables or elements of arrays, with commas between")
    };
    let items = match written.kind {
        ExprKind::Name(name) => return Ok(Target::Variable(name)),
        ExprKind::Next(name) => return Ok(Target::Next(name)),
        ExprKind::Index(_) => return Ok(Target::Element(written)),
        ExprKind::Phrase(items) if items.len() <= 2 * limits::SEQUENCE => items,
        _ => return Err(refusal()),
    };
    let is_tuple = items.iter().enumerate().all(|(at, item)| item.is(Operator::Comma) == (at % 2 == 1));
    let mut parts = Vec::new();
    for item in items {
        match item {
            Item::Operand(part) => parts.push(target(part)?),
            Item::Operator(..) if is_tuple && item.is(Operator::Comma) => {}
            Item::Operator(..) => return Err(refusal()),
        }
    }
    if is_tuple {
        let has_procedure = parts.iter().any(|part| matches!(part, Target::Procedure(..)));
        return if has_procedure { Err(refusal()) } else { Ok(Target::Tuple(parts)) };
    }
    let name = |part| if let Target::Variable(name) = part { Ok(name) } else { Err(refusal()) };
    let mut names = parts.into_iter().map(name).collect::<Built<Vec<_>>>()?;
    Ok(Target::Procedure(names.remove(0), names))
}

pub fn phrase(mut items: Vec<Item>) -> Built<Expr> {
    let span = join(items[0].span(), items[items.len() - 1].span());
    match items.pop() {
        Some(Item::Operand(only)) if items.is_empty() => Ok(only),
        last => expr((ExprKind::Phrase(items.into_iter().chain(last).collect()), span)),
    }
}

pub fn named_type(written: Expr) -> Built<Type> {
    match written.kind {
        ExprKind::Name(name) => ty((TypeKind::Named(name), written.span)),
        ExprKind::Void => ty((TypeKind::Void, written.span)),
        _ => Err(Diagnostic::new(written.span, "this is not a type").hint("a subrange is written `1..n`")),
    }
}

pub fn expr((kind, span): (ExprKind, Span)) -> Built<Expr> {
    let depth = match &kind {
        ExprKind::Index(parts) => deepest(&parts[..]),
        ExprKind::Allocate(dimensions) => deepest(dimensions),
        ExprKind::If(parts) => deepest(&parts[..]),
        ExprKind::Let(block) => block_depth(block),
        ExprKind::Loop(control, block) => block_depth(block).max(match &**control {
            Control::While(condition) => condition.depth,
            Control::For { first, last, step, .. } => {
                deepest([first, last].into_iter().chain(step.as_deref()))
            }
        }),
        ExprKind::Phrase(items) => {
            let operands =
                items.iter().filter_map(|it| if let Item::Operand(it) = it { Some(it) } else { None });
            let operators =
                items.iter().filter(|it| matches!(it, Item::Operator(..)) && !it.is(Operator::Comma));
            deepest(operands) + operators.count()
        }
        _ => 0,
    };
    node(kind, span, depth)
}

pub fn ty((kind, span): (TypeKind, Span)) -> Built<Type> {
    let depth = match &kind {
        TypeKind::Void | TypeKind::Named(_) => 0,
        TypeKind::Subrange(limits) => deepest(&limits[..]),
        TypeKind::Group(parts) | TypeKind::Tuple(parts) | TypeKind::Union(parts) => deepest(parts),
        TypeKind::Array(parts, last) | TypeKind::Procedure(parts, last) => deepest(parts).max(last.depth),
        TypeKind::Stream(element) => element.depth,
    };
    node(kind, span, depth)
}

fn block_depth(block: &Block) -> usize {
    let declarations = block.declarations.iter().map(|declaration| match declaration {
        Declaration::Constant(_, value) => value.depth,
        Declaration::Type(_, ty) | Declaration::Variables(_, ty) => ty.depth,
        Declaration::Procedure(procedure) => {
            let types = procedure.parameters.iter().flat_map(|(_, ty)| ty).chain(&procedure.result);
            deepest(types).max(procedure.body.depth)
        }
    });
    let assignments =
        block.assignments.iter().map(|it| it.value.depth.max(it.target.as_ref().map_or(0, target_depth)));
    declarations.chain(assignments).fold(deepest(&block.result), usize::max)
}

fn target_depth(target: &Target) -> usize {
    match target {
        Target::Element(element) => element.depth,
        Target::Tuple(parts) => 1 + parts.iter().map(target_depth).max().unwrap_or(0),
        _ => 0,
    }
}

fn deepest<'a, Kind: 'a>(nodes: impl IntoIterator<Item = &'a Node<Kind>>) -> usize {
    nodes.into_iter().map(|node| node.depth).max().unwrap_or(0)
}

fn node<Kind>(kind: Kind, span: Span, below: usize) -> Built<Node<Kind>> {
    if below >= limits::NESTING {
        Err(limits::too_deep(span))
    } else {
        Ok(Node { kind, span, depth: below + 1 })
    }
}
