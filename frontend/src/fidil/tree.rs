//! The typed tree. Names are resolved, generic subprograms are instantiated, and each operator on
//! maps has become a rule for one element.

use std::rc::Rc;

use cranelift_entity::{PrimaryMap, entity_impl};
use idopt_core::{Literal, Primitive, Span};

use super::types::{Form, Signature, Type};

/// Of a variable, a constant or a parameter.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct VariableId(u32);
entity_impl!(VariableId, "variable");

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SubprogramId(u32);
entity_impl!(SubprogramId, "subprogram");

pub struct Program {
    pub variables: PrimaryMap<VariableId, Variable>,
    pub subprograms: PrimaryMap<SubprogramId, Subprogram>,
    /// The outer declarations, and then the call of `main`.
    pub body: Expr,
    /// The constant that holds the command-line arguments, if the program reads any.
    pub arguments: Option<VariableId>,
}

pub struct Variable {
    /// Empty if the compiler made it.
    pub name: Rc<str>,
    pub ty: Type,
    pub form: Form,
    pub is_assignable: bool,
    /// It, or a part of it, is assigned to or passed by reference.
    pub is_assigned: bool,
}

pub struct Subprogram {
    pub name: Rc<str>,
    pub span: Span,
    pub signature: Rc<Signature>,
    pub parameters: Vec<VariableId>,
    /// Defines the constants that the forms of the parameters and the result name.
    pub prologue: Vec<Expr>,
    pub result: Form,
    pub is_inline: bool,
    pub body: Body,
}

pub enum Body {
    /// Only an incomplete declaration has been seen.
    Missing,
    Expression(Expr),
    /// An incomplete declaration of this other one.
    Same(SubprogramId),
    Foreign(Language, Rc<str>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Language {
    C,
    Fortran,
}

#[derive(Clone)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: Type,
    pub span: Span,
}

#[derive(Clone)]
pub enum ExprKind {
    Literal(Literal),
    Variable(VariableId),
    Subprogram(SubprogramId),
    /// Its value is that of the last, unless its type is void.
    Block(Vec<Expr>),
    /// Defines a constant for the rest of the block.
    Let(VariableId, Box<Expr>),
    /// Gives an object a second name for the rest of the block.
    Refer(VariableId, Box<Expr>),
    Declare(VariableId),
    Assign {
        targets: Vec<(Expr, Form)>,
        values: Vec<Expr>,
        is_partial: bool,
    },
    If(Box<[Expr; 3]>),
    /// Each guard and then its value, and last the default. Each is a map or else stands for all points.
    Choose(Vec<Expr>),
    Loop {
        control: Option<Box<Control>>,
        is_parallel: bool,
        body: Box<Expr>,
    },
    Exit,
    Return(Box<Expr>),
    Call {
        function: Box<Expr>,
        arguments: Vec<Expr>,
        /// The `ref` arguments, by position, that have a form which the subprogram may not keep.
        unkept: Vec<(usize, Form)>,
    },
    /// The items of a map whose bounds start at 1, in row-major order.
    List {
        extents: Vec<usize>,
        items: Vec<Expr>,
    },
    Rule(Rc<Control>, Rc<Expr>),
    /// The map, on the common domain of some maps, of an expression in their elements.
    Pointwise {
        operands: Vec<(VariableId, Expr)>,
        body: Rc<Expr>,
    },
    Reduce(Rc<Reduction>),
    /// A map and its subscripts: one tuple, or an integer for each axis.
    Index(Box<Expr>, Vec<Expr>),
    /// An object that is another's elements under other indices. The first operand is that other.
    View(View, Vec<Expr>),
    Standard(Standard, Vec<Expr>),
}

#[derive(Clone)]
pub struct Control {
    pub point: Option<VariableId>,
    /// Empty, or one for each axis.
    pub coordinates: Vec<VariableId>,
    pub domain: Expr,
    pub step: Option<Expr>,
}

#[derive(Clone)]
pub struct Reduction {
    pub map: Expr,
    /// In ascending order, from 0.
    pub axes: Vec<usize>,
    pub initial: Expr,
    /// `step` gives the next `total` from that and an `element`.
    pub total: VariableId,
    pub element: VariableId,
    pub step: Expr,
}

#[derive(Clone, PartialEq)]
pub enum View {
    /// Of a record or a complex number.
    Field(usize),
    Compose,
    Restrict,
    Shift,
    Inject,
    Project,
    /// The old axis for each new one.
    Transpose(Vec<usize>),
    /// Fixes these axes, each with one more operand.
    Section(Vec<usize>),
    /// Exchanges the two outer levels of a map of maps.
    Flip,
    /// A map of maps as one map.
    Merge,
    /// A map as a map of maps, the outer with so many axes.
    Split(usize),
}

/// The standard operations that `library.fid` does not define.
#[derive(Clone, PartialEq)]
pub enum Standard {
    Primitive(Primitive),
    /// Makes a record or a complex number.
    Record,
    /// Its operands are the two bounds of each axis in turn.
    Rectangle,
    Union,
    Intersect,
    Subtract,
    Contains,
    Includes,
    Lower,
    Upper,
    Size,
    Shift,
    Inject,
    Project,
    Expand,
    Accrete,
    /// Keeps these axes of a domain.
    Arrange(Vec<usize>),
    /// The same domain, which a loop then visits in row-major order.
    Sorted,
    DomainOf,
    ToDomain,
    Image,
    /// `(+)`
    Join,
    /// The first map where it is defined, and the second on the rest of its own domain.
    Overlay,
    /// The map of a variable whose domain is assigned to, with elements of the form that this one has.
    Blank(VariableId),
    /// Component so-and-so of a map that must have so many.
    Component {
        position: usize,
        count: usize,
    },
    /// Its operands are the command-line arguments and a number.
    Argument,
    Parse,
    Write {
        ends_line: bool,
    },
    Flush,
    /// Fails with its operands as the message.
    Fail,
}

impl Expr {
    pub fn new(kind: ExprKind, ty: Type, span: Span) -> Expr {
        Expr { kind, ty, span }
    }

    pub fn void(span: Span) -> Expr {
        Expr::new(ExprKind::Literal(Literal::Void), Type::Void, span)
    }

    pub fn error(span: Span) -> Expr {
        Expr { ty: Type::Error, ..Expr::void(span) }
    }

    pub fn integer(value: i64, span: Span) -> Expr {
        Expr::new(ExprKind::Literal(Literal::Int(value)), Type::INTEGER, span)
    }

    pub fn logical(value: bool, span: Span) -> Expr {
        Expr::new(ExprKind::Literal(Literal::Bool(value)), Type::LOGICAL, span)
    }

    pub fn standard(operation: Standard, operands: Vec<Expr>, ty: Type, span: Span) -> Expr {
        Expr::new(ExprKind::Standard(operation, operands), ty, span)
    }

    pub fn view(view: View, operands: Vec<Expr>, ty: Type, span: Span) -> Expr {
        Expr::new(ExprKind::View(view, operands), ty, span)
    }

    /// `self`, once the `steps` are done.
    pub fn after(self, mut steps: Vec<Expr>) -> Expr {
        if steps.is_empty() {
            return self;
        }
        let (ty, span) = (self.ty.clone(), self.span);
        steps.push(self);
        Expr::new(ExprKind::Block(steps), ty, span)
    }

    pub fn for_each_child<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        let control = |control: &'a Control| [&control.domain].into_iter().chain(&control.step);
        match &self.kind {
            ExprKind::Literal(_)
            | ExprKind::Variable(_)
            | ExprKind::Subprogram(_)
            | ExprKind::Declare(_)
            | ExprKind::Exit => {}
            ExprKind::Let(_, only) | ExprKind::Refer(_, only) | ExprKind::Return(only) => visit(only),
            ExprKind::Block(all)
            | ExprKind::Choose(all)
            | ExprKind::List { items: all, .. }
            | ExprKind::View(_, all)
            | ExprKind::Standard(_, all) => all.iter().for_each(visit),
            ExprKind::Assign { targets, values, .. } => {
                targets.iter().map(|(target, _)| target).chain(values).for_each(visit)
            }
            ExprKind::If(parts) => parts.iter().for_each(visit),
            ExprKind::Loop { control: head, body, .. } => {
                head.iter().flat_map(|head| control(head)).chain([&**body]).for_each(visit)
            }
            ExprKind::Rule(head, body) => control(head).chain([&**body]).for_each(visit),
            ExprKind::Call { function: first, arguments: rest, .. } | ExprKind::Index(first, rest) => {
                [&**first].into_iter().chain(rest).for_each(visit)
            }
            ExprKind::Pointwise { operands, body } => {
                operands.iter().map(|(_, map)| map).chain([&**body]).for_each(visit)
            }
            ExprKind::Reduce(reduction) => {
                [&reduction.map, &reduction.initial, &reduction.step].into_iter().for_each(visit)
            }
        }
    }
}

impl Program {
    /// The complete declaration behind an incomplete one.
    pub fn resolve(&self, subprogram: SubprogramId) -> SubprogramId {
        if let Body::Same(complete) = self.subprograms[subprogram].body {
            self.resolve(complete)
        } else {
            subprogram
        }
    }
}
