//! Which operations may do more than compute a value. In doubt, one may.

use idopt_core::DataStyle;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::id::context::{Context, Reach};
use crate::id::syntax::Mark;
use crate::id::tree::{Expr, ExprKind, Pattern, PatternKind};
use crate::id::types::{Head, Type};

pub struct Effects<'a> {
    context: &'a Context<'a>,
    holds_code: FxHashMap<Type, bool>,
}

impl<'a> Effects<'a> {
    pub fn new(context: &'a Context<'a>) -> Self {
        Self { context, holds_code: FxHashMap::default() }
    }

    /// Of the expression itself, apart from those inside it. A call's effects are charged to the
    /// mention of the function, which covers one that is passed on.
    pub fn of_operation(&mut self, expression: &Expr) -> bool {
        match &expression.kind {
            ExprKind::Write(..) => true,
            ExprKind::Read(place) => place.mark != Mark::Plain,
            ExprKind::Overloaded(overload) => self.context.overloads[*overload].has_effects,
            ExprKind::Use(binder, _) => {
                self.context.binders[*binder].reach != Reach::NOWHERE && self.holds_code(expression.ty)
            }
            ExprKind::Function { clauses, .. } | ExprKind::Case(_, clauses) => {
                clauses.iter().flat_map(|clause| &clause.patterns).any(takes)
            }
            _ => false,
        }
    }

    /// Whether a value of the type may be, or have inside it, a function or a delay.
    fn holds_code(&mut self, ty: Type) -> bool {
        let Context { types, data, .. } = self.context;
        *self.holds_code.entry(types.find(ty)).or_insert_with(|| {
            let (mut unvisited, mut seen) = (vec![ty], FxHashSet::default());
            while let Some(ty) = unvisited.pop() {
                let Some((head, arguments)) = types.view(ty).filter(|_| seen.insert(types.find(ty))) else {
                    continue;
                };
                match head {
                    Head::Function => return true,
                    Head::Data(it) if data[it].style == DataStyle::Delay => return true,
                    Head::Data(it) => {
                        let fields = data[it].constructors.iter().flat_map(|constructor| &constructor.fields);
                        unvisited.extend(fields.map(|field| field.ty).chain(data[it].representation));
                    }
                    _ => {}
                }
                unvisited.extend(arguments);
            }
            false
        })
    }
}

/// Whether matching the pattern takes or examines an M-field.
pub fn takes(pattern: &Pattern) -> bool {
    match &pattern.kind {
        PatternKind::Marked(..) => true,
        PatternKind::Tuple(parts) | PatternKind::Construct(_, parts) => parts.iter().any(takes),
        PatternKind::Blank | PatternKind::Variable(_) | PatternKind::Constant(_) => false,
    }
}
