//! From one layout to another, and finding out at run time what a tagged value is.

use idopt_core::{Expr, ExprKind, NIL};

use super::{Lowering, Value};
use crate::builder::Build;
use crate::nouveau::layout::{Kind, Layout, LayoutId, Layouts};

/// What to do with a plain value. Its result is converted to the layout of the whole.
pub type Handler<'h, L> = &'h mut dyn FnMut(&mut L, Value) -> Value;

impl Lowering<'_> {
    /// The target may be the narrower of the two, where the heap holds a value in a wider layout than
    /// inference knows it to need.
    pub(super) fn convert(&mut self, value: Value, target: LayoutId) -> Expr {
        if value.layout == target {
            return value.expr;
        }
        let (code, ty) = (self.code, self.type_of(target));
        match (self.layouts[value.layout].clone(), self.layouts[target].clone()) {
            (Layout::Never, _) => self.never(value.expr, target),
            (Layout::Number(from), Layout::Number(to)) => self.cast(value.expr, from, to),
            (Layout::Record(from, fields), Layout::Record(to, targets))
                if from == to && fields.len() == targets.len() =>
            {
                let converted = self
                    .fields(value)
                    .into_iter()
                    .zip(targets)
                    .map(|(it, to)| self.convert(it, to))
                    .collect();
                self.pack(converted, code.span)
            }
            (Layout::Nil, Layout::List(_)) => code.after(value.expr, code.construct(NIL.into(), [], ty)),
            // Had a tuple or a closure gone from one class to another, they would be one class.
            (Layout::Tagged(_), Layout::Tagged(_)) => self.dispatch(value, target, &mut |this, plain| {
                if let Layout::Record(..) = this.layouts[plain.layout] {
                    this.impossible(plain)
                } else {
                    plain
                }
            }),
            (Layout::Tagged(_), _) => self.dispatch(value, target, &mut |_, plain| plain),
            // For the same reason, such a list is empty.
            (Layout::List(_), _)
                if self.tag_of(target, Kind::List).is_none_or(|(_, list)| list != value.layout) =>
            {
                let nil = self.nil();
                self.convert(Value { expr: code.after(value.expr, nil.expr), ..nil }, target)
            }
            (from, _) => match from.kind().and_then(|kind| self.tag_for(target, kind)) {
                Some((tag, plain)) => {
                    let expr = self.convert(value, plain);
                    if matches!(self.layouts[plain], Layout::Void | Layout::Nil) {
                        return code.after(expr, code.construct(tag, [], ty));
                    }
                    code.construct(tag, self.payload(Value { expr, layout: plain }), ty)
                }
                None => {
                    let never = self.impossible(value);
                    self.convert(never, target)
                }
            },
        }
    }

    fn tag_for(&self, tagged: LayoutId, kind: Kind) -> Option<(usize, LayoutId)> {
        self.tag_of(tagged, kind).or_else(|| self.tag_of(tagged, Kind::List).filter(|_| kind == Kind::Nil))
    }

    fn tag_of(&self, tagged: LayoutId, kind: Kind) -> Option<(usize, LayoutId)> {
        let Layout::Tagged(class) = self.layouts[tagged] else { return None };
        let alternatives = &self.layouts.alternatives[&class];
        let tag = alternatives.binary_search_by_key(&Some(kind), |&plain| self.layouts[plain].kind()).ok()?;
        Some((tag, alternatives[tag]))
    }

    /// The plain layout of those values in a layout that are of this kind.
    pub(super) fn plain(&self, layout: LayoutId, kind: Kind) -> Option<LayoutId> {
        if self.layouts[layout].kind() == Some(kind) {
            Some(layout)
        } else {
            Some(self.tag_of(layout, kind)?.1)
        }
    }

    /// Handles each plain value that `value` may be.
    pub(super) fn dispatch(&mut self, value: Value, target: LayoutId, handle: Handler<Self>) -> Expr {
        let mut arm = |this: &mut Self, plain| {
            let result = handle(this, plain);
            this.convert(result, target)
        };
        match self.layouts[value.layout] {
            Layout::Never => self.convert(value, target),
            Layout::Tagged(class) => {
                let (object, alternatives) =
                    (self.share(value.expr), self.layouts.alternatives[&class].clone());
                let arms = alternatives.into_iter().enumerate().map(|(tag, layout)| {
                    self.scoped(|this| {
                        let plain = this.untagged(&object, tag, layout);
                        arm(this, plain)
                    })
                });
                let arms = arms.collect();
                self.code.switch(&object, arms)
            }
            _ => arm(self, value),
        }
    }

    /// The value as a plain one of this kind, or else an error. Its layout is `Never` if it surely is that.
    pub(super) fn expect(&mut self, value: Value, kind: Kind) -> Value {
        let layout = self.plain(value.layout, kind).unwrap_or(Layouts::NEVER);
        let check = &mut |this: &mut Self, plain: Value| {
            if plain.layout == layout { plain } else { this.wrong(plain, kind) }
        };
        Value { expr: self.dispatch(value, layout, check), layout }
    }

    /// For a kind that has one layout.
    pub(super) fn expect_scalar(&mut self, value: Value, layout: Layout) -> Expr {
        let value = self.expect(value, layout.kind().expect("a scalar has a kind"));
        let layout = self.layouts.intern(layout);
        self.convert(value, layout)
    }

    /// The value as a list with this layout, or else an error.
    pub(super) fn expect_list(&mut self, value: Value, list: LayoutId) -> Expr {
        self.dispatch(value, list, &mut |this, plain| match this.layouts[plain.layout] {
            Layout::Nil | Layout::List(_) => plain,
            _ => this.wrong(plain, Kind::List),
        })
    }

    /// The layout of the lists among a layout's values, and that of their elements.
    pub(super) fn list_layout(&mut self, layout: LayoutId) -> (LayoutId, LayoutId) {
        let list = self.plain(layout, Kind::List).unwrap_or_else(|| self.layouts.intern(Layout::List(0)));
        let Layout::List(class) = self.layouts[list] else { unreachable!("it is of that kind") };
        (list, self.layouts.element(class))
    }

    pub(super) fn expect_tuple(&mut self, value: Value, arity: usize) -> Vec<Value> {
        let tuple = self.expect(value, Kind::Record(None, arity));
        if tuple.layout == Layouts::NEVER { vec![self.shared(tuple); arity] } else { self.fields(tuple) }
    }

    /// The components of a tuple, or what a closure holds. They need not all be used.
    pub(super) fn fields(&mut self, record: Value) -> Vec<Value> {
        let Layout::Record(_, layouts) = self.layouts[record.layout].clone() else {
            unreachable!("it is a record")
        };
        let parts = self.parts(record.expr, layouts.len());
        parts.into_iter().zip(layouts).map(|(expr, layout)| self.shared(Value { expr, layout })).collect()
    }

    pub(super) fn wrong(&mut self, found: Value, wanted: Kind) -> Value {
        self.wrong_for(found, &describe(wanted))
    }

    pub(super) fn wrong_for(&mut self, found: Value, wanted: &str) -> Value {
        let kind = self.layouts[found.layout].kind().expect("the value is plain");
        let message = format!("{wanted} is needed here, not {}", describe(kind));
        self.error_after(found, &message)
    }

    /// Stands where inference has shown that the value does not arrive.
    pub(super) fn impossible(&mut self, value: Value) -> Value {
        self.error_after(value, "this has no value")
    }

    /// If the value is an error itself, that is the one to report.
    fn error_after(&mut self, value: Value, message: &str) -> Value {
        let (code, layout) = (self.code, Layouts::NEVER);
        let error = || code.fail(code.text(message), code.bool);
        let arrives = self.once_there(value, code.truth(true));
        Value {
            expr: if let ExprKind::Literal(_) = arrives.kind {
                error()
            } else {
                code.choose(arrives, error(), error())
            },
            layout,
        }
    }

    /// `result`, held back until the value is there. A tuple is no more than its components, so it always is.
    pub(super) fn once_there(&mut self, value: Value, result: Expr) -> Expr {
        if let Layout::Record(..) = self.layouts[value.layout] {
            self.share(value.expr);
            return result;
        }
        self.code.after(value.expr, result)
    }

    /// A value of another layout that fails, or waits for ever, just as `never` does.
    fn never(&mut self, never: Expr, target: LayoutId) -> Expr {
        let (code, ty) = (self.code, self.type_of(target));
        let error = || code.fail(code.text("this has no value"), ty);
        if let ExprKind::Fail(_) = never.kind {
            Expr { ty, ..never }
        } else {
            code.choose(never, error(), error())
        }
    }
}

fn describe(kind: Kind) -> String {
    match kind {
        Kind::Void => "`()`".into(),
        Kind::Nil => "`nil`".into(),
        Kind::Bool => "a boolean".into(),
        Kind::Number => "a number".into(),
        Kind::String => "a string".into(),
        Kind::Record(None, arity) => format!("a {arity}-tuple"),
        Kind::Record(Some(_), _) => "a function".into(),
        Kind::List => "a list".into(),
        Kind::Array { .. } => "an array".into(),
    }
}
