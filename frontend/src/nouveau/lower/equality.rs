//! Comparisons. Values of different kinds are unequal, tuples and lists are equal if their parts
//! are, and an array is equal only to itself.

use idopt_core::{Binary, CONS, Comparison, Expr, Primitive, RuntimeCall, Unary};

use super::{Lowering, Purpose, Value};
use crate::nouveau::layout::{Kind, Layout};
use crate::nouveau::tree::Category;

impl Lowering<'_> {
    pub(super) fn comparison(&mut self, comparison: Comparison, left: Value, right: Value) -> Expr {
        let (code, bool) = (self.code, self.layouts.intern(Layout::Bool));
        let both = |kind| [&left, &right].iter().all(|it| self.plain(it.layout, kind).is_some());
        let are_plain_numbers =
            [&left, &right].iter().all(|it| matches!(self.layouts[it.layout], Layout::Number(_)));
        match comparison {
            _ if are_plain_numbers => self.compare_numbers(comparison, left, right),
            Comparison::Equal => self.equal(left, right),
            Comparison::NotEqual => code.unary(Unary::Not, self.equal(left, right)),
            _ if both(Kind::String) => {
                let right = self.shared(right);
                self.dispatch(left, bool, &mut |this, left| {
                    let compare = if this.layouts[left.layout] == Layout::String {
                        Self::compare_strings
                    } else {
                        Self::compare_numbers
                    };
                    Value { expr: compare(this, comparison, left, right.clone()), layout: bool }
                })
            }
            _ => self.compare_numbers(comparison, left, right),
        }
    }

    fn compare_strings(&mut self, comparison: Comparison, left: Value, right: Value) -> Expr {
        let (code, strings) = (self.code, [left, right].map(|it| self.expect_scalar(it, Layout::String)));
        let order = code.primitive(Primitive::Runtime(RuntimeCall::StringCompare), strings, code.int);
        code.compare(comparison, order, code.integer(0))
    }

    fn equal(&mut self, left: Value, right: Value) -> Expr {
        let (code, bool) = (self.code, self.layouts.intern(Layout::Bool));
        let (left, right) = (self.shared(left), self.shared(right));
        match (&self.layouts[left.layout], &self.layouts[right.layout]) {
            (_, Layout::Nil) => code.after(right.expr, self.is(Category::Nil, left)),
            (Layout::Nil, _) => code.after(left.expr, self.is(Category::Nil, right)),
            (Layout::Tagged(_), Layout::Tagged(_)) | (Layout::List(_), Layout::List(_)) => {
                let (layouts, purpose) =
                    ([left.layout, right.layout], Purpose::Equality(left.layout, right.layout));
                self.call_helper(
                    (purpose, "equal"),
                    [left.expr, right.expr],
                    code.bool,
                    |this, [left, right]| {
                        this.equal_by_kinds(
                            Value { expr: left, layout: layouts[0] },
                            Value { expr: right, layout: layouts[1] },
                        )
                    },
                )
            }
            (_, Layout::Never) => self.convert(right, bool),
            _ => self.equal_by_kinds(left, right),
        }
    }

    fn equal_by_kinds(&mut self, left: Value, right: Value) -> Expr {
        let layout = self.layouts.intern(Layout::Bool);
        self.dispatch(left, layout, &mut |this, left| {
            let left = this.shared(left);
            let compare =
                &mut |this: &mut Self, right| Value { expr: this.equal_plain(left.clone(), right), layout };
            Value { expr: this.dispatch(right.clone(), layout, compare), layout }
        })
    }

    fn equal_plain(&mut self, left: Value, right: Value) -> Expr {
        let code = self.code;
        match (self.layouts[left.layout].clone(), self.layouts[right.layout].clone()) {
            (Layout::Nil, _) | (_, Layout::Nil) => self.equal(left, right),
            (Layout::Number(_), Layout::Number(_)) => self.compare_numbers(Comparison::Equal, left, right),
            (Layout::String, Layout::String) => self.compare_strings(Comparison::Equal, left, right),
            (Layout::Bool, Layout::Bool) => code.compare(Comparison::Equal, left.expr, right.expr),
            (Layout::Record(Some(_), _), Layout::Record(Some(_), _)) => {
                code.fail(code.text("functions cannot be compared"), code.bool)
            }
            (Layout::Record(None, one), Layout::Record(None, other)) if one.len() == other.len() => {
                let pairs = self.fields(left).into_iter().zip(self.fields(right)).collect();
                self.all_equal(pairs)
            }
            (Layout::List(_), Layout::List(_)) => self.equal_lists(left, right),
            (Layout::Array(array), _) if left.layout == right.layout => {
                let [left, right] = [left, right].map(|it| self.parts(it.expr, usize::from(array.depth) + 1));
                let same = |(left, right): (Expr, Expr)| match left.ty == code.int {
                    true => code.compare(Comparison::Equal, left, right),
                    false => code.primitive(Primitive::Same, [left, right], code.bool),
                };
                left.into_iter()
                    .zip(right)
                    .map(same)
                    .fold(code.truth(true), |all, it| code.binary(Binary::And, all, it))
            }
            layouts => {
                let result = self.once_there(left, code.truth(layouts == (Layout::Void, Layout::Void)));
                self.once_there(right, result)
            }
        }
    }

    fn equal_lists(&mut self, left: Value, right: Value) -> Expr {
        let (code, left, right) = (self.code, self.shared(left), self.shared(right));
        let cells = self.scoped(|this| {
            let [left, right] = [&left, &right].map(|list| {
                let (own, element) = this.list_layout(list.layout);
                [(0, element), (1, own)].map(|(at, layout)| Value {
                    expr: code.field(&list.expr, CONS.into(), at, this.type_of(layout)),
                    layout,
                })
            });
            this.all_equal(left.into_iter().zip(right).collect())
        });
        let by_right = |if_nil, if_cell| code.switch(&right.expr, vec![code.truth(if_nil), if_cell]);
        code.switch(&left.expr, vec![by_right(true, code.truth(false)), by_right(false, cells)])
    }

    /// It stops at the first difference.
    fn all_equal(&mut self, pairs: Vec<(Value, Value)>) -> Expr {
        let code = self.code;
        let tests = pairs.into_iter().rev().map(|(left, right)| self.scoped(|this| this.equal(left, right)));
        tests.reduce(|later, test| code.choose(test, later, code.truth(false))).unwrap_or(code.truth(true))
    }
}
