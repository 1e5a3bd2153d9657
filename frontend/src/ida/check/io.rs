//! The procedures of input and output, whose arguments vary in number and type.

use idopt_core::Span;

use super::block::{assigned_twice, store};
use super::phrase::Takes;
use super::{Checker, Meaning, wrong};
use crate::ida::library::Builtin;
use crate::ida::syntax::{self, ExprKind as Syntax, Name, Operator};
use crate::ida::tree::{Block, Expr, ExprKind};
use crate::ida::types::{Class, Head, Type};
use crate::{Diagnostic, limits};

#[derive(Clone, Copy, PartialEq)]
pub enum Io {
    Open,
    Create,
    Close,
    Flush,
    Exists,
    Read { ends_line: bool },
    Write { ends_line: bool },
}

pub const PROCEDURES: [(&str, Io); 9] = [
    ("open", Io::Open),
    ("create", Io::Create),
    ("close", Io::Close),
    ("flush", Io::Flush),
    ("exists", Io::Exists),
    ("read", Io::Read { ends_line: false }),
    ("readln", Io::Read { ends_line: true }),
    ("write", Io::Write { ends_line: false }),
    ("writeln", Io::Write { ends_line: true }),
];

pub fn is_io(key: &str) -> bool {
    PROCEDURES.iter().any(|(name, _)| *name == key)
}

impl Io {
    pub fn takes(self) -> Takes {
        match self {
            Io::Close | Io::Flush | Io::Exists => Takes::Exactly { count: 1, first_has_fields: false },
            Io::Open | Io::Create | Io::Read { .. } => Takes::List,
            Io::Write { .. } => Takes::Output,
        }
    }
}

impl Checker<'_> {
    pub(super) fn io(&mut self, io: Io, name: &Name, mut arguments: Vec<syntax::Expr>, span: Span) -> Expr {
        self.effects += 1;
        // `writeln (stdout, x)`
        if arguments.len() == 1 {
            arguments = self.listed(arguments.remove(0));
        }
        let (counts, usage) = match io {
            Io::Open | Io::Create => (1..=2, "a file, and then may take its name"),
            Io::Close | Io::Flush => (1..=1, "a file"),
            Io::Exists => (0..=1, "a file's name"),
            Io::Read { .. } => (1..=limits::SEQUENCE, "a file, such as `stdin`, and then variables"),
            Io::Write { .. } => (1..=limits::SEQUENCE, "a file, such as `stdout`, and then values"),
        };
        let usage = format!("`{name}` takes {usage}");
        if !counts.contains(&arguments.len()) {
            return self.fail(Diagnostic::new(span, usage));
        }
        let (mut arguments, earlier) = (arguments.into_iter(), self.errors.len());
        let Some(first) = arguments.next() else { return Expr::boolean(false, span) };
        let first = self.check(first, if io == Io::Exists { Type::STRING } else { Type::FILE });
        self.errors[earlier..].iter_mut().for_each(|error| _ = error.hint.get_or_insert(usage.clone()));
        match io {
            Io::Open | Io::Create => {
                let name = arguments.next().map(|name| self.check(name, Type::STRING));
                let mode = f64::from(u8::from(io == Io::Create) + 2 * u8::from(name.is_none()));
                let name = name.unwrap_or_else(|| Expr::text("", span));
                self.call_standard("attach~file", vec![first, name, Expr::number(mode, span)], span)
            }
            Io::Close => self.call_standard("close~file", vec![first], span),
            Io::Flush => self.call_standard("flush~file", vec![first], span),
            Io::Exists => self.call_standard("exists~file", vec![first], span),
            Io::Read { ends_line } => self.read(first, arguments.collect(), ends_line, span),
            Io::Write { ends_line } => self.write(first, arguments.collect(), ends_line, span),
        }
    }

    /// The values make one text, which is written at once.
    fn write(&mut self, file: Expr, values: Vec<syntax::Expr>, ends_line: bool, span: Span) -> Expr {
        let (mut pieces, mut follows_word) = (Vec::new(), false);
        for value in values {
            let (value, formats) = split_formats(value);
            let scalar = self.types.unknown(Class::Scalar);
            let value = self.check(value, if formats.len() == 2 { Type::NUMBER } else { scalar });
            let mut formats =
                Vec::from_iter(formats.into_iter().map(|it| self.check(it, Type::NUMBER))).into_iter();
            let (width, decimals) = (formats.next(), formats.next().unwrap_or(Expr::number(-1.0, span)));
            // Two numbers must not run together.
            let is_word = !matches!(self.types.head(value.ty), Head::String | Head::Char);
            if std::mem::replace(&mut follows_word, is_word) && is_word && width.is_none() {
                pieces.push(Expr::text(" ", span));
            }
            let shown = text(Builtin::SHOW, [value, decimals], span);
            pieces.push(match width {
                Some(width) => self.call_standard("pad~text", vec![shown, width], span),
                None => shown,
            });
        }
        pieces.extend(ends_line.then(|| Expr::text("\n", span)));
        let whole = pieces.into_iter().reduce(|left, right| text(Builtin::JOIN, [left, right], span));
        self.call_standard("write~text", vec![file, whole.unwrap_or_else(|| Expr::text("", span))], span)
    }

    /// Each read waits for the status of the one before.
    fn read(&mut self, file: Expr, targets: Vec<syntax::Expr>, ends_line: bool, span: Span) -> Expr {
        let (mut bindings, mut status) = (Vec::new(), Expr::number(0.0, span));
        let file = self.hold(file, &mut bindings);
        let (file, has_targets) = (self.variable(file, span), Expr::boolean(!targets.is_empty(), span));
        for target in targets {
            let place = self.read_target(target);
            let reader = match self.types.head(place.ty) {
                Head::Char => "read~char",
                Head::Boolean => "read~boolean",
                Head::Number | Head::Subrange(_) | Head::Unknown { .. } | Head::Wrong => "read~number",
                _ => {
                    let title = format!("a value of type {} cannot be read", self.types.show(place.ty));
                    self.fail(
                        Diagnostic::new(place.span, title).hint("numbers, characters and booleans can"),
                    );
                    continue;
                }
            };
            let outcome = self.call_standard(reader, vec![file.clone(), status], place.span);
            let mut outcome = self.components(outcome, &mut bindings);
            status = outcome.pop().expect("it is a pair");
            let value = self.coerce(outcome.remove(0), place.ty.into());
            self.hold(store(place, value), &mut bindings);
        }
        if ends_line {
            status = self.call_standard("skip~line", vec![file, status, has_targets], span);
        }
        Block::of(bindings, status)
    }

    /// A variable that is read becomes a cell: of the innermost loop that is within its scope, so
    /// that each iteration has its own, or else of the block that declares it.
    fn read_target(&mut self, target: syntax::Expr) -> Expr {
        let refusal = Diagnostic::new(target.span, "only a variable or an element of an array can be read");
        let name = match &target.kind {
            Syntax::Index(_) => return self.stored_element(target),
            Syntax::Name(name) => name,
            _ => return self.fail(refusal),
        };
        let variable = match self.look_up(name) {
            Some(Meaning::Variable(variable)) => variable,
            Some(_) => return self.fail(refusal),
            None => return wrong(name.span),
        };
        let home = self.facts[variable].frame;
        let owner = (home + 1..self.frames.len()).rfind(|&at| self.frames[at].is_loop).unwrap_or(home);
        if !self.frames[owner].cells.contains(&variable) {
            if let Some(earlier) =
                (owner == home).then(|| self.facts[variable].assigned.replace(name.span)).flatten()
            {
                return self.fail(assigned_twice(name, earlier));
            }
            self.frames[owner].cells.push(variable);
        }
        self.variable(variable, name.span)
    }

    pub(super) fn streams_files(&self) -> bool {
        self.taken_apart.iter().any(|&ty| match self.types.view(ty) {
            (Head::Stream, &[element]) => {
                matches!(self.types.head(element), Head::Char | Head::Unknown { .. })
            }
            (head, _) => matches!(head, Head::Unknown { .. }),
        })
    }
}

/// `value:width:decimals`
fn split_formats(mut value: syntax::Expr) -> (syntax::Expr, Vec<syntax::Expr>) {
    let mut formats = Vec::new();
    while formats.len() < 2 {
        let Syntax::Infix(Operator::Colon, _, operands) = value.kind else { break };
        let [left, format] = *operands;
        value = left;
        formats.insert(0, format);
    }
    (value, formats)
}

fn text(builtin: Builtin, operands: [Expr; 2], span: Span) -> Expr {
    Expr { kind: ExprKind::Builtin(builtin, operands.into()), ty: Type::STRING, span }
}
