//! Finds the slips of Id Nouveau and IDA, in an *outline* of the program: who binds and uses which names.
//!
//! An outline needs no types, and keeps the statements and the spelling that the front ends' own trees
//! lose. One walk logs each use of a variable, so the uses in an expression are a range of the log.

mod effects;
mod loops;

use std::ops::Range;
use std::rc::Rc;

use idopt_core::Span;
use rustc_hash::FxHashSet;

use crate::name::{Name, Names, Nested};
use crate::{Diagnostic, slips};

pub enum Node<'s> {
    Constant,
    /// Of a variable, of its next value, or of a function.
    Use(&'s Name),
    /// The function, and then the arguments.
    Call(Vec<Node<'s>>),
    /// An operation on numbers, which needs all its operands.
    Arithmetic(Vec<Node<'s>>),
    Tuple(Vec<Node<'s>>),
    Store(Vec<Node<'s>>),
    /// Any other operation.
    Other(Vec<Node<'s>>),
    /// The condition, and then the arms.
    If(Vec<Node<'s>>),
    /// The names of parameters or of a generator's pattern, and where they are known.
    Scope(Vec<&'s Name>, Box<Node<'s>>),
    Block(Vec<Statement<'s>>, Box<Node<'s>>),
    Loop(Box<Loop<'s>>),
}

pub struct Statement<'s> {
    pub role: Role,
    pub names: Vec<&'s Name>,
    /// The names whose next values it binds.
    pub carried: Vec<&'s Name>,
    pub value: Node<'s>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Binding,
    Function,
    /// Its value is dropped.
    Command,
    /// Its names get their values in some other way, such as by being read.
    Declaration,
}

pub struct Loop<'s> {
    /// What is computed before it starts.
    pub inputs: Vec<Node<'s>>,
    pub indices: Vec<&'s Name>,
    pub condition: Option<(Node<'s>, Span)>,
    pub body: Vec<Statement<'s>>,
    pub finally: Node<'s>,
}

/// What differs between the languages.
pub struct Dialect {
    /// The words for a next value and for a loop's result.
    pub next: &'static str,
    pub finally: &'static str,
    /// Whether a name of the library may store, do I/O or call its argument.
    pub has_effects: fn(&str) -> bool,
}

/// The program is a block, whose own names are there for `-e` and for other files too.
pub fn warnings(statements: &[Statement], query: &Node, dialect: &Dialect) -> Vec<Diagnostic> {
    let mut walk = Walk {
        dialect,
        effects: effects::Effects::of(statements, query, dialect),
        names: Names::default(),
        variables: Vec::new(),
        uses: Vec::new(),
        declarations: FxHashSet::default(),
        loop_start: None,
        reported: FxHashSet::default(),
        warnings: Vec::new(),
    };
    walk.names.enter();
    walk.statements(statements);
    walk.visit(query, Value::Used);
    walk.warnings
}

struct Walk<'a> {
    dialect: &'a Dialect,
    effects: effects::Effects,
    names: Names<Variable>,
    variables: Vec<VariableInfo>,
    uses: Vec<Variable>,
    /// The places of the names that have [`Role::Declaration`].
    declarations: FxHashSet<Span>,
    /// The first variable that lasts for one iteration of the loop whose `next` could be meant here.
    loop_start: Option<Variable>,
    /// One slip earns a name one warning.
    reported: FxHashSet<Span>,
    warnings: Vec<Diagnostic>,
}

/// A position in [`Walk::variables`].
type Variable = usize;

struct VariableInfo {
    spelling: Rc<str>,
    span: Span,
    role: Role,
    /// The variable with a value that it hides.
    hides: Option<Variable>,
    use_count: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Value {
    Used,
    Dropped,
}

/// What the walk found in a statement.
struct Summary {
    variables: Vec<Variable>,
    uses: Range<usize>,
}

impl Walk<'_> {
    /// Gives the range of the node's uses.
    fn visit(&mut self, node: &Node, value: Value) -> Range<usize> {
        let start = self.uses.len();
        match node {
            Node::Use(name) => self.use_name(name),
            Node::If(parts) => {
                self.visit(&parts[0], Value::Used);
                parts[1..].iter().for_each(|arm| _ = self.visit(arm, value));
            }
            Node::Scope(names, inside) => {
                let outer = self.loop_start.take();
                self.names.enter();
                names.iter().for_each(|name| _ = self.declare(name, Role::Binding));
                self.visit(inside, Value::Used);
                self.names.leave();
                self.loop_start = outer;
            }
            Node::Block(statements, result) => {
                self.names.enter();
                let summaries = self.statements(statements);
                self.visit(result, value);
                self.check_bindings(statements, &summaries);
                self.names.leave();
            }
            Node::Loop(each) => self.loop_expression(each, value),
            _ => node.parts().into_iter().for_each(|part| _ = self.visit(part, Value::Used)),
        }
        start..self.uses.len()
    }

    fn use_name(&mut self, name: &Name) {
        let Some(variable) = self.names.get(&name.key) else { return };
        self.uses.push(variable);
        self.variables[variable].use_count += 1;
        if let Some((inner, outer)) = self.names.hidden_by_case(name)
            && !self.declarations.contains(&outer.span)
        {
            self.report(slips::hidden_by_case(name, inner, outer));
        }
    }

    fn declare(&mut self, name: &Name, role: Role) -> Variable {
        let hides = self.names.get(&name.key).filter(|&outer| self.variables[outer].role == Role::Binding);
        let (spelling, span) = (name.spelling.clone(), name.span);
        self.variables.push(VariableInfo { spelling, span, role, hides, use_count: 0 });
        self.declarations.extend((role == Role::Declaration).then_some(span));
        self.names.declare(name, self.variables.len() - 1);
        self.variables.len() - 1
    }

    /// Declares their names in the innermost scope, and walks them.
    fn statements(&mut self, statements: &[Statement]) -> Vec<Summary> {
        let mut declare = |it: &Statement| it.names.iter().map(|name| self.declare(name, it.role)).collect();
        let declared = Vec::from_iter(statements.iter().map(&mut declare));
        let summary = |(statement, variables): (&Statement, _)| {
            let value = if statement.role == Role::Command { Value::Dropped } else { Value::Used };
            Summary { variables, uses: self.visit(&statement.value, value) }
        };
        statements.iter().zip(declared).map(summary).collect()
    }

    /// Reports the bindings that nothing uses but themselves.
    fn check_bindings(&mut self, statements: &[Statement], summaries: &[Summary]) {
        for (statement, Summary { variables, uses }) in statements.iter().zip(summaries) {
            let is_used = |&variable: &Variable| {
                let own = self.uses[uses.clone()].iter().filter(|&&used| used == variable).count();
                self.variables[variable].use_count > own || self.variables[variable].spelling.starts_with('_')
            };
            let is_plain = statement.role == Role::Binding && statement.carried.is_empty();
            if let Some(&first) = variables.first().filter(|_| is_plain && !variables.iter().any(is_used))
                && !self.effects.of_node(&statement.value)
            {
                self.report_unused(first, &statement.value);
            }
        }
    }

    fn report_unused(&mut self, variable: Variable, value: &Node) {
        let VariableInfo { spelling, span, hides, .. } = &self.variables[variable];
        let warning = match *hides {
            Some(outer) if self.outlives_iteration(outer) => self.forgotten_next(variable, outer),
            Some(outer) => {
                Diagnostic::new(*span, format!("this binds a new `{spelling}`, which is never used"))
                    .also(self.variables[outer].span, "this one is not changed by it")
                    .hint("a name has one value; choose it where it is bound, as in `x = if c then a else b`")
            }
            None if matches!(value, Node::Constant | Node::Use(_)) => return,
            None => slips::unused_binding(spelling, *span, "use it or delete it"),
        };
        self.report(warning);
    }

    fn report(&mut self, warning: Diagnostic) {
        if self.reported.insert(warning.span()) {
            self.warnings.push(warning);
        }
    }
}

impl<'s> Node<'s> {
    fn parts(&self) -> Vec<&Node<'s>> {
        match self {
            Node::Constant | Node::Use(_) => Vec::new(),
            Node::Call(parts)
            | Node::Arithmetic(parts)
            | Node::Tuple(parts)
            | Node::Store(parts)
            | Node::Other(parts)
            | Node::If(parts) => parts.iter().collect(),
            Node::Scope(_, inside) => vec![inside],
            Node::Block(statements, result) => {
                statements.iter().map(|it| &it.value).chain([&**result]).collect()
            }
            Node::Loop(each) => {
                let head = each.inputs.iter().chain(each.condition.as_ref().map(|it| &it.0));
                head.chain(each.body.iter().map(|it| &it.value)).chain([&each.finally]).collect()
            }
        }
    }
}
