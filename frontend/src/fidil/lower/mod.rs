//! The typed tree to strict Core, by running the program on descriptions of its values.
//!
//! A [`Value`](value::Value) says how a value is held: a rectangle as its bounds, a tuple as its
//! components, a whole-map expression as a rule for one element. Only what is unknown becomes code.
//! So shifts and restrictions are index arithmetic, and a map is made in memory only where it is kept.
//!
//! A variable is a [`Slot`] whose value changes as lowering goes on; conditionals and loops yield
//! the slots that they change. Assigning a map swaps its arrays, and assigning an element stores
//! into them. That is safe by these rules:
//!
//! - A variable that is ever stored into owns its arrays alone. Any other shares them freely.
//! - A constant may borrow from such a variable, unless there is a store while it is in scope.
//!
//! Both depend on code that comes later. Lowering hopes for the best, and starts again when one of
//! the [`Facts`] that it relied on turns out wrong.

mod accessors;
mod arguments;
mod assign;
mod calls;
mod code;
mod control;
mod domains;
mod facts;
mod foreign;
mod functions;
mod layout;
mod loops;
mod maps;
mod output;
mod places;
mod standard;
mod storage;
mod value;
mod views;

use std::collections::BTreeMap;
use std::rc::Rc;

use idopt_core::{self as core, Literal, Sources, Span};
use rustc_hash::FxHashMap;

use self::code::{Atom, Code};
use self::facts::{Facts, Holder};
use self::places::{Access, Place, Slot};
use self::value::Value;
use super::tree::*;
use super::types::Type;
use super::usage::Usage;
use crate::builder::{self, Build};
use crate::{Diagnostic, limits};

pub fn lower(program: Program, sources: &Sources) -> Result<core::Program, Diagnostic> {
    let library = sources.files.iter().find(|(_, file)| file.is_library).map(|(id, _)| id);
    let (usage, program) = (Rc::new(Usage::of(&program)), Rc::new(program));
    let (mut facts, mut work) = (Facts::default(), 0);
    loop {
        let mut lowerer = Lowerer {
            program: program.clone(),
            usage: usage.clone(),
            library,
            code: Code::new(program.body.span),
            facts,
            context: Context::default(),
            holders: vec![Holder::Caller, Holder::Unknown],
            borrows: Vec::new(),
            guards: Vec::new(),
            nests: Vec::new(),
            assumptions: None,
            functions: Default::default(),
            work,
            depth: 0,
            failure: None,
        };
        let (parameters, body) = lowerer.entry();
        if let Some(failure) = lowerer.failure {
            return Err(failure);
        } else if !lowerer.facts.were_wrong() {
            let builder::Tables { types, variables } = lowerer.code.tables;
            let (prints_result, has_one_number_type, is_strict) = (false, false, true);
            return Ok(core::Program {
                types,
                variables,
                parameters,
                body,
                prints_result,
                has_one_number_type,
                is_strict,
            });
        }
        (facts, work) = (lowerer.facts, lowerer.work);
    }
}

/// The expressions and elements that all attempts together may lower: so many, and so many more for
/// each expression of the program.
const MOST_WORK: usize = 300_000;
const WORK_FOR_EACH: usize = 200;

struct Lowerer {
    program: Rc<Program>,
    usage: Rc<Usage>,
    library: Option<core::FileId>,
    code: Code,
    facts: Facts,
    context: Context,
    /// What each slot is for.
    holders: Vec<Holder>,
    /// The constants in scope that read a variable's arrays, each with that variable.
    borrows: Vec<(VariableId, Slot)>,
    guards: Vec<control::Guard>,
    nests: Vec<loops::Nest>,
    assumptions: Option<loops::Assumptions>,
    functions: functions::Functions,
    work: usize,
    depth: usize,
    failure: Option<Diagnostic>,
}

/// What an expression's meaning depends on. A copy is cheap.
#[derive(Clone, Default)]
struct Context {
    names: Rc<FxHashMap<VariableId, Place>>,
    state: State,
    frame: control::Frame,
}

type State = Rc<BTreeMap<Slot, Value>>;

impl Lowerer {
    fn entry(&mut self) -> (Vec<core::Variable>, core::Expr) {
        let program = self.program.clone();
        let parameters = Vec::from_iter(program.arguments.map(|arguments| {
            let text = self.code.intern(core::Type::String);
            let ty = self.code.array_type(1, text);
            let parameter = self.code.fresh(ty);
            self.name(arguments, Place::Value(Value::Scalar(Atom::Variable(parameter))));
            parameter
        }));
        self.begin_frame();
        self.expr(&program.body);
        let block = self.code.close();
        let body = self.code.finish(block, &[]);
        (parameters, builder::block(self.functions.definitions(), body))
    }

    fn expr(&mut self, expr: &Expr) -> Value {
        self.at(expr, Value::Never, |this| this.expr_here(expr)).unless_never(|| match expr.ty {
            Type::Never => Value::Never,
            // This is never reached, but the code after it is lowered all the same.
            _ => self.dummy_of(&expr.ty),
        })
    }

    /// As [`Self::expr`], for a place that can do without a value if control never gets there.
    fn arm(&mut self, expr: &Expr) -> Value {
        self.at(expr, Value::Never, |this| this.expr_here(expr))
    }

    fn scalar(&mut self, expr: &Expr) -> Atom {
        self.expr(expr).atom()
    }

    /// Does `work` with new code placed at `expr`, unless lowering has been given up.
    fn at<T>(&mut self, expr: &Expr, otherwise: T, work: impl FnOnce(&mut Self) -> T) -> T {
        if !self.may_go_on() {
            return otherwise;
        }
        let outer = self.code.span;
        if Some(expr.span.file) != self.library {
            self.code.span = expr.span;
        }
        self.depth += 1;
        let result = work(self);
        self.depth -= 1;
        self.code.span = outer;
        result
    }

    fn may_go_on(&mut self) -> bool {
        self.work += 1;
        if self.depth + self.code.depth() > 2 * limits::NESTING {
            self.reject(limits::too_deep(self.code.span));
        } else if self.work > MOST_WORK + WORK_FOR_EACH * self.usage.size {
            let error = Diagnostic::new(
                self.code.span,
                "the program is too large once its map expressions are expanded",
            );
            self.reject(error.hint("assign some deeply nested map expressions to variables"));
        }
        self.failure.is_none()
    }

    fn reject(&mut self, error: Diagnostic) {
        self.failure.get_or_insert(error);
    }

    fn expr_here(&mut self, expr: &Expr) -> Value {
        match &expr.kind {
            ExprKind::Literal(literal) => self.literal(literal),
            ExprKind::Variable(_) | ExprKind::Index(..) | ExprKind::View(..) => {
                let place = self.place_here(expr, Access::Read);
                self.read(&place)
            }
            ExprKind::Subprogram(id) => self.closure(*id),
            ExprKind::Block(steps) => self.block(steps, &expr.ty),
            ExprKind::Let(variable, value) => {
                let value = self.expr(value);
                self.define(*variable, value);
                Value::Void
            }
            ExprKind::Refer(variable, object) => {
                let place = self.reference(object);
                if let Place::View(..) = place {
                    self.reject(Diagnostic::new(
                        object.span,
                        "a partial closure cannot hold a view of a map by reference",
                    ));
                }
                self.name(*variable, place);
                Value::Void
            }
            ExprKind::Declare(variable) => {
                let program = self.program.clone();
                let zero = self.zero(&program.variables[*variable].ty, &program.variables[*variable].form);
                self.declare(*variable, zero);
                Value::Void
            }
            ExprKind::Assign { targets, values, is_partial } => {
                self.assignment(targets, values, *is_partial);
                Value::Void
            }
            ExprKind::If(parts) => self.conditional(parts, &expr.ty),
            ExprKind::Choose(parts) => self.choice(parts),
            ExprKind::Loop { control, is_parallel, body } => {
                self.repetition(control.as_deref(), *is_parallel, body);
                Value::Void
            }
            ExprKind::Exit => self.exit(),
            ExprKind::Return(value) => self.leave(value),
            ExprKind::Call { function, arguments, unkept } => self.written_call(function, arguments, unkept),
            ExprKind::List { extents, items } => {
                let items = items.iter().map(|item| self.expr(item)).collect();
                self.list(extents, items)
            }
            ExprKind::Rule(control, body) => self.rule(control, body),
            ExprKind::Pointwise { operands, body } => self.pointwise(operands, body),
            ExprKind::Reduce(reduction) => self.reduction(reduction),
            ExprKind::Standard(operation, operands) => self.standard(operation, operands, &expr.ty),
        }
    }

    fn literal(&mut self, literal: &Literal) -> Value {
        Value::Scalar(match literal {
            Literal::Void => return Value::Void,
            Literal::Text(text) => {
                let atom = self.code.string(text);
                return self.text_map(atom, Atom::Int(text.chars().count() as i64));
            }
            Literal::Bool(value) => Atom::Bool(*value),
            Literal::Int(value) => Atom::Int(*value),
            Literal::Char(value) => Atom::Int(u32::from(*value).into()),
            Literal::Float(value) => Atom::Float(value.to_bits()),
        })
    }

    fn name(&mut self, variable: VariableId, place: Place) {
        Rc::make_mut(&mut self.context.names).insert(variable, place);
    }

    /// A subprogram that is declared `forward`, or is in another file, can run before one of its
    /// variables is there.
    fn meaning(&mut self, variable: VariableId) -> Place {
        self.context.names.get(&variable).cloned().unwrap_or_else(|| {
            let program = self.program.clone();
            let Variable { name, ty, .. } = &program.variables[variable];
            let name = if name.is_empty() { "a type".into() } else { format!("`{name}`") };
            self.reject(Diagnostic::new(
                self.code.span,
                format!("this needs {name}, whose declaration has not been executed yet"),
            ));
            Place::Value(self.dummy_of(ty))
        })
    }

    fn span(&self) -> Span {
        self.code.span
    }
}
