//! The [outline](crate::slips::outline) of a program, in which its slips are found.

use super::resolve::{leaves, next_names};
use super::syntax::*;
use crate::Diagnostic;
use crate::slips::outline::{self, Dialect, Node, Role};

/// `has_braces` tells the form of 1987-88, in whose words the warnings then are.
pub fn warnings(statements: &[Statement], expression: Option<&Expr>, has_braces: bool) -> Vec<Diagnostic> {
    let (next, finally) = if has_braces { ("next", "finally") } else { ("new", "return") };
    let mut statements = Vec::from_iter(statements.iter().map(statement));
    // The query is one of the expressions that stand by themselves.
    if let Some(query) = statements.iter_mut().rfind(|it| it.role == Role::Command) {
        query.role = Role::Binding;
    }
    let query = expression.map_or(Node::Constant, node);
    outline::warnings(&statements, &query, &Dialect { next, finally, has_effects })
}

fn has_effects(key: &str) -> bool {
    const STARTS: [&str; 9] =
        ["make_", "fill_", "map", "fold", "filter", "tabulate", "forall", "fassign", "error"];
    STARTS.iter().any(|start| key.starts_with(start)) || key.ends_with("_accumulate")
}

fn statement(source: &Statement) -> outline::Statement<'_> {
    let (role, names, value) = match source {
        Statement::Bind(pattern, value) => {
            let slots = leaves(pattern).into_iter().filter(|leaf| matches!(leaf.kind, ExprKind::Select(_)));
            let mut parts = Vec::from_iter(slots.map(node));
            parts.push(node(value));
            let value = if parts.len() == 1 { parts.remove(0) } else { Node::Store(parts) };
            (Role::Binding, names(pattern), value)
        }
        Statement::Function(Function { name, clauses, .. }) => {
            let clauses = clauses.iter().map(|(patterns, body)| {
                Node::Scope(patterns.iter().flat_map(names).collect(), Box::new(node(body)))
            });
            (Role::Function, vec![name], Node::Other(clauses.collect()))
        }
        Statement::Command(value) | Statement::Bare(value) => (Role::Command, Vec::new(), node(value)),
        Statement::Include(..) => (Role::Declaration, Vec::new(), Node::Constant),
    };
    outline::Statement { role, names, carried: next_names(source), value }
}

fn names(pattern: &Expr) -> Vec<&Name> {
    let leaves = leaves(pattern).into_iter();
    leaves.filter_map(|leaf| if let ExprKind::Name(name) = &leaf.kind { Some(name) } else { None }).collect()
}

fn nodes<'s>(sources: impl IntoIterator<Item = &'s Expr>) -> Vec<Node<'s>> {
    sources.into_iter().map(node).collect()
}

fn node(source: &Expr) -> Node<'_> {
    use Operator::{Divide, Minus, Plus, Power, Times};
    match &source.kind {
        ExprKind::Literal(_) | ExprKind::Blank | ExprKind::Quoted(_) => Node::Constant,
        ExprKind::Name(name) | ExprKind::Next(name) => Node::Use(name),
        ExprKind::Tuple(parts) => Node::Tuple(nodes(parts)),
        ExprKind::Negate(operand) => Node::Arithmetic(vec![node(operand)]),
        ExprKind::Binary(Power | Times | Divide | Plus | Minus, operands) => {
            Node::Arithmetic(nodes(&**operands))
        }
        ExprKind::Binary(_, parts) | ExprKind::Select(parts) => Node::Other(nodes(&**parts)),
        ExprKind::Range(range) => {
            Node::Other(nodes([&range.first, &range.last].into_iter().chain(&range.step)))
        }
        ExprKind::Apply(function, arguments) => Node::Call(nodes([&**function].into_iter().chain(arguments))),
        ExprKind::If(condition, then, otherwise) => {
            Node::If(nodes([&**condition, then].into_iter().chain(otherwise.as_deref())))
        }
        ExprKind::Block(statements, result) => {
            let result = result.as_deref().map_or(Node::Constant, node);
            Node::Block(statements.iter().map(statement).collect(), Box::new(result))
        }
        ExprKind::Loop(each) => loop_node(each),
        ExprKind::Allocate(ranges) => Node::Other(nodes(ranges)),
        ExprKind::List(element, generators) => generated(generators, node(element)),
        ExprKind::Arrays(groups, accumulation) => {
            let accumulated = accumulation.iter().flat_map(|(_, clauses)| clauses);
            let clauses = groups.iter().flat_map(|group| &group.clauses).chain(accumulated);
            let clauses =
                clauses.map(|it| generated(&it.generators, Node::Other(nodes([&it.index, &it.value]))));
            let others = groups.iter().map(|group| &group.bounds).chain(accumulation.iter().map(|it| &*it.0));
            Node::Other(others.map(node).chain(clauses).collect())
        }
    }
}

fn loop_node(source: &Loop) -> Node<'_> {
    let (mut inputs, mut finally) = (nodes(limit(&source.bound)), node(&source.finally));
    let (indices, condition) = match &source.control {
        Control::While(condition) => (Vec::new(), Some((node(condition), condition.span))),
        Control::Each(pattern, range) | Control::From(pattern, range) => {
            inputs.push(node(range));
            (names(pattern), None)
        }
    };
    // The result of `for ... from` may name the index.
    if let Control::From(..) = source.control
        && !matches!(finally, Node::Use(name) if indices.iter().all(|index| index.key != name.key))
    {
        finally = Node::Scope(indices.clone(), Box::new(finally));
    }
    let body = source.body.iter().map(statement).collect();
    Node::Loop(Box::new(outline::Loop { inputs, indices, condition, body, finally }))
}

fn limit(bound: &Bound) -> Option<&Expr> {
    if let Bound::Exact(limit) = bound { Some(limit) } else { None }
}

fn generated<'s>(generators: &'s [Generator], innermost: Node<'s>) -> Node<'s> {
    generators.iter().rfold(innermost, |inside, generator| {
        let (mut parts, names) = match generator {
            Generator::Each(pattern, source, bound) => {
                (nodes([source].into_iter().chain(limit(bound))), names(pattern))
            }
            Generator::Bind(pattern, value) => (vec![node(value)], names(pattern)),
            Generator::Filter(condition, _) => (vec![node(condition)], Vec::new()),
        };
        parts.push(Node::Scope(names, Box::new(inside)));
        Node::Other(parts)
    })
}
