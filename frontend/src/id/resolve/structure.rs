//! Constructors, records and selections.

use idopt_core::{DataStyle, Mutability, Span};

use super::Resolver;
use crate::Diagnostic;
use crate::id::context::{Constructor, Field};
use crate::id::habits;
use crate::id::syntax::{self, ExprKind as Syntax, Mark, Name};
use crate::id::tree::{Clause, Expr, ExprKind, Pattern, PatternKind, Place, Selector};

impl Resolver<'_, '_> {
    /// Only a constructor with all its arguments may leave them empty or delay them.
    pub(super) fn constructor_term(
        &mut self,
        constructor: Constructor,
        arguments: &[syntax::Expr],
        span: Span,
    ) -> Expr {
        if arguments.len() != self.context.constructor(constructor).fields.len() {
            let arguments = self.expressions(arguments);
            return self.construct(constructor, arguments, span);
        }
        let fields = arguments.iter().enumerate();
        let fields = fields.map(|(position, value)| self.field_value(Field { constructor, position }, value));
        Expr::new(ExprKind::Construct(constructor, fields.collect()), span)
    }

    pub(super) fn construct(&mut self, constructor: Constructor, arguments: Vec<Expr>, span: Span) -> Expr {
        let arity = self.context.constructor(constructor).fields.len();
        if arguments.len() == arity {
            return Expr::new(
                ExprKind::Construct(constructor, arguments.into_iter().map(Some).collect()),
                span,
            );
        }
        let binders: Vec<_> = (0..arity).map(|_| self.hidden_binder(span)).collect();
        let body =
            self.construct(constructor, binders.iter().map(|&it| Expr::variable(it, span)).collect(), span);
        let patterns = binders.iter().map(|&binder| Pattern::variable(binder, span)).collect();
        Expr::apply(if arity == 0 { body } else { Expr::lambda(patterns, body, span) }, arguments, span)
    }

    pub(super) fn predicate(&mut self, constructor: Constructor, span: Span) -> Expr {
        let fields =
            self.context.constructor(constructor).fields.iter().map(|_| Pattern::blank(span)).collect();
        let answers = [(PatternKind::Construct(constructor, fields), "true"), (PatternKind::Blank, "false")];
        let clauses = answers.map(|(kind, answer)| Clause {
            patterns: vec![Pattern { kind, span }],
            body: self.standard(answer, Vec::new(), span, span),
        });
        Expr::new(ExprKind::Function { name: "".into(), clauses: clauses.into(), inline: true }, span)
    }

    fn field_value(&mut self, field: Field, value: &syntax::Expr) -> Option<Expr> {
        let info = self.context.field(field);
        match (&value.kind, info.mutability) {
            (Syntax::Blank, Mutability::Functional) => {
                let error = Diagnostic::new(value.span, format!("`{}` cannot be left empty", info.name))
                    .hint("only an I-field (`.int`) or an M-field (`!int`) is filled later");
                Some(self.fail(error))
            }
            (Syntax::Blank, _) => None,
            (_, mutability) => Some(self.component(value, mutability)),
        }
    }

    /// A value for a slot, which `#` may delay.
    pub(super) fn component(&mut self, value: &syntax::Expr, slot: Mutability) -> Expr {
        match &value.kind {
            Syntax::Delayed(_) if slot == Mutability::TakeAndPut => {
                let hint = "store `{# e}` and `force` it";
                self.fail(Diagnostic::new(value.span, "an M-structure's slot cannot be delayed").hint(hint))
            }
            Syntax::Delayed(inner) => {
                Expr::new(ExprKind::Delayed(Box::new(self.expression(inner))), value.span)
            }
            _ => self.expression(value),
        }
    }

    pub(super) fn record(&mut self, given: &[(Name, syntax::Expr)], span: Span) -> Expr {
        let fields: Vec<Option<Field>> = given.iter().map(|(name, _)| self.field(name)).collect();
        let Some(fields) = fields.into_iter().collect::<Option<Vec<Field>>>() else {
            return Expr::new(ExprKind::Error, span);
        };
        let Some(&Field { constructor, .. }) = fields.first() else {
            let hint = "name at least one field, which tells its type; `field = _` leaves it empty";
            return self.fail(Diagnostic::new(span, "this record has no fields").hint(hint));
        };
        let declared = self.context.constructor(constructor).fields.len();
        let mut values: Vec<Option<Expr>> = (0..declared).map(|_| None).collect();
        let mut places = vec![None; declared];
        for (field, (name, value)) in fields.into_iter().zip(given) {
            let data = &self.context.data[constructor.data];
            if field.constructor != constructor || data.style != DataStyle::Record {
                let title = format!("`{name}` is not a field of a `{}` record", data.name);
                return self.fail(Diagnostic::new(name.span, title));
            }
            self.refuse_duplicate(name, places[field.position].replace(name.span));
            values[field.position] = self.field_value(field, value);
        }
        let missing = self.context.constructor(constructor).fields.iter().zip(places);
        let missing: Vec<String> = missing
            .filter(|(field, place)| place.is_none() && field.mutability == Mutability::Functional)
            .map(|(field, _)| format!("`{}`", field.name))
            .collect();
        if !missing.is_empty() {
            self.report(Diagnostic::new(
                span,
                format!("this record has no value for {}", missing.join(", ")),
            ));
        }
        Expr::new(ExprKind::Construct(constructor, values), span)
    }

    fn field(&mut self, name: &Name) -> Option<Field> {
        let (local, standard) = (&self.scope.fields, &self.context.library.scope.fields);
        let field = local.get(&name.key).or_else(|| standard.get(&name.key));
        if field.is_none() {
            let error = self.unknown("field", name, local.spellings().chain(standard.spellings()));
            self.report(match &*name.key {
                "length" | "size" | "shape" if error.hint.is_none() => error.hint(habits::SIZE),
                _ => error,
            });
        }
        field
    }

    pub(super) fn read(
        &mut self,
        object: &syntax::Expr,
        mark: Mark,
        selector: &syntax::Selector,
        span: Span,
    ) -> Expr {
        Expr::new(self.place(object, mark, selector).map_or(ExprKind::Error, ExprKind::Read), span)
    }

    pub(super) fn write(&mut self, slot: &syntax::Expr, value: &syntax::Expr) -> Expr {
        let Syntax::Select(object, mark, selector) = &slot.kind else {
            unreachable!("a slot is a selection")
        };
        let (place, value) = (self.place(object, *mark, selector), self.component(value, mark.mutability()));
        let Some(place) = place else { return Expr::new(ExprKind::Error, slot.span) };
        if let Selector::Field(field) = place.selector
            && let field = self.context.field(field)
            && field.mutability == Mutability::Functional
        {
            let error = Diagnostic::new(slot.span, format!("`{}` cannot be assigned", field.name))
                .hint("declare it as an I-field (`.int`) or an M-field (`!int`)");
            return self.fail(error);
        }
        Expr::new(ExprKind::Write(place, Box::new(value)), slot.span)
    }

    fn place(
        &mut self,
        object: &syntax::Expr,
        mark: Mark,
        selector: &syntax::Selector,
    ) -> Option<Box<Place>> {
        let object = self.expression(object);
        let selector = match selector {
            syntax::Selector::Index(index) => Selector::Index(self.expression(index)),
            syntax::Selector::Field(name) => {
                let field = self.field(name)?;
                let (title, hint) = match (self.context.field(field).mutability, mark) {
                    (Mutability::TakeAndPut, Mark::Plain) => ("is an M-field", "reach it with `!` or `!!`"),
                    (Mutability::TakeAndPut, _) | (_, Mark::Plain) => {
                        return Some(Box::new(Place { object, mark, selector: Selector::Field(field) }));
                    }
                    _ => ("is not an M-field", "reach it with `.`"),
                };
                self.report(Diagnostic::new(name.span, format!("`{name}` {title}")).hint(hint));
                return None;
            }
        };
        Some(Box::new(Place { object, mark, selector }))
    }
}
