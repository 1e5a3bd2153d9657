//! A pass over the tokens that settles what depends on the enclosing construct.
//!
//! The two forms of the language reserve different words, and each uses the other's as names, so
//! `new`, `next`, `from`, `bound` and the like are keywords only where they can be. The pass also
//! drops pragmas, limits nesting, and cuts the file into top-level statements, so that one error
//! does not hide the next.

use idopt_core::{FileId, Mutability, Span};

use super::lexer::operator;
use super::operators::Infix;
use super::token::{Spanned, Token};
use crate::array_name::ArrayName;
use crate::nouveau::syntax::{Literal, Operator};
use crate::{Diagnostic, limits};

/// The tokens of each top-level statement, without its semicolon.
pub fn statements<'a>(tokens: &[Spanned<'a>], file: FileId) -> Result<Vec<Vec<Spanned<'a>>>, Diagnostic> {
    let mut pass = Pass {
        tokens,
        file,
        partners: partners(tokens, file)?,
        at: 0,
        has_braces: has_braces(tokens),
        has_next: tokens.iter().any(|(_, token, _)| token.is_word("next")),
        open: Vec::new(),
        depth: 0,
        statements: Vec::new(),
        current: Vec::new(),
    };
    while pass.at < tokens.len() {
        pass.step()?;
    }
    pass.end_statement();
    Ok(pass.statements)
}

/// Braces mark the 1987 form.
pub fn has_braces(tokens: &[Spanned]) -> bool {
    tokens.iter().any(|(_, token, _)| *token == Token::OpenBrace)
}

#[derive(Clone, Copy, PartialEq)]
enum Construct {
    Brackets,
    Block,
    Comprehension,
    Let,
    /// A `for` loop, up to its `from` or `<-`.
    Index,
    LoopHead,
    LoopBody,
}

struct Open {
    construct: Construct,
    /// The nesting just outside it.
    depth: usize,
    is_in_loop: bool,
}

struct Pass<'t, 'a> {
    tokens: &'t [Spanned<'a>],
    file: FileId,
    /// For each opening bracket, the position of the one that closes it.
    partners: Vec<usize>,
    at: usize,
    has_braces: bool,
    has_next: bool,
    open: Vec<Open>,
    depth: usize,
    statements: Vec<Vec<Spanned<'a>>>,
    current: Vec<Spanned<'a>>,
}

impl<'a> Pass<'_, 'a> {
    fn step(&mut self) -> Result<(), Diagnostic> {
        use Token::*;
        let (start, token, mut end) = self.tokens[self.at].clone();
        self.at += 1;
        let mut merge = |this: &mut Self, count: usize, merged| {
            this.at += count;
            end = this.tokens[this.at - 1].2;
            merged
        };
        let token = match (token, self.ahead(0), self.ahead(1)) {
            (At, Some(name), Some(Literal(self::Literal::String(file)))) if name.is_word("include") => {
                let include = Include(file.to_string());
                merge(self, 2, include)
            }
            (At, Some(Name(_)), _) => {
                self.skip_pragma();
                return Ok(());
            }
            (Semicolon, Some(Else), _) => return Ok(()),
            (OpenParenthesis, Some(CloseParenthesis), _) => merge(self, 1, Literal(self::Literal::Void)),
            (OpenParenthesis, Some(inner), Some(CloseParenthesis)) if operator(inner).is_some() => {
                let quoted = operator(inner).map_or(Blank, Quoted);
                merge(self, 2, quoted)
            }
            (OpenBrace, Some(Infix(self::Infix::Operator(Operator::Cons))), _) => merge(self, 1, OpenList),
            (Name(word), ..) => self.keyword(&word.to_ascii_lowercase()).unwrap_or(Name(word)),
            (token, ..) => token,
        };
        self.accept((start, token, end));
        if self.depth > limits::NESTING {
            return Err(limits::too_deep(Span { file: self.file, start, end }));
        }
        Ok(())
    }

    fn accept(&mut self, (start, token, end): Spanned<'a>) {
        use Token::*;
        let is_top_level = self.open.is_empty();
        match (&token, self.innermost()) {
            (Semicolon, None) => return self.end_statement(),
            (Def { .. } | Include(_), None) => self.end_statement(),
            (OpenParenthesis | OpenBracket, _) => {
                self.depth += usize::from(self.previous() == Some(&CloseBracket));
                self.enter(Construct::Brackets)
            }
            (OpenBrace, _) if self.starts_arrays() => self.enter(Construct::Comprehension),
            (OpenBrace, _) => self.enter(Construct::Block),
            (OpenList, _) => self.enter(Construct::Comprehension),
            (Let, _) => self.enter(Construct::Let),
            (For, _) => self.enter(Construct::Index),
            (While, _) => self.enter(Construct::LoopHead),
            (From | Arrow, Some(Construct::Index)) => self.continue_as(Construct::LoopHead),
            (Do, Some(Construct::Index | Construct::LoopHead)) => self.continue_as(Construct::LoopBody),
            (In, Some(Construct::Let)) | (Return, _) => {
                self.depth = self.open.pop().map_or(0, |it| it.depth) + 1
            }
            (CloseParenthesis | CloseBracket | CloseBrace, _) => self.close(&token, start, end),
            (Semicolon | Bar, _) => self.depth = self.open.last().map_or(0, |it| it.depth) + 1,
            (Name(_) | Literal(_) | Blank | Then | Else | Infix(self::Infix::Comma), _) => {}
            _ => self.depth += 1,
        }
        let is_complete = is_top_level && matches!(token, Include(_));
        self.current.push((start, token, end));
        if is_complete {
            self.end_statement();
        }
    }

    /// A brace also ends a loop that has no `finally`.
    fn close(&mut self, bracket: &Token, start: u32, end: u32) {
        while let Some(Open { construct, depth, .. }) = self.open.pop() {
            self.depth = depth;
            match construct {
                Construct::LoopBody if *bracket == Token::CloseBrace => {
                    let ending = [Token::Return, Token::Literal(Literal::Void)];
                    self.current.extend(ending.map(|token| (start, token, end)));
                }
                Construct::Brackets | Construct::Block | Construct::Comprehension => return,
                _ => {}
            }
        }
    }

    fn keyword(&self, word: &str) -> Option<Token<'a>> {
        use Construct::*;
        let (previous, following) = (self.previous(), self.ahead(0));
        let follows_operand = previous.is_some_and(Token::ends_atom);
        let starts_statement = previous.is_none_or(|token| {
            matches!(
                token,
                Token::Semicolon | Token::OpenBrace | Token::Let | Token::Do | Token::Then | Token::Else
            )
        });
        let precedes_operand = following.is_some_and(Token::starts_atom);
        let is_bound_here = matches!(following, Some(Token::Equals | Token::Infix(_) | Token::OpenBracket));
        let may_carry = self.open.last().is_some_and(|it| it.is_in_loop)
            && matches!(following, Some(Token::Name(name)) if !is_loop_ending(name))
            && !matches!(previous, Some(Token::Def { .. }));
        Some(match (word, self.innermost()) {
            ("next", _) if may_carry && self.has_braces => Token::Next,
            ("new", _) if may_carry && !(self.has_braces && self.has_next) => Token::Next,
            ("new", _) if may_carry && self.binds_next_name() => Token::Next,
            ("return" | "finally", Some(LoopBody)) if !is_bound_here => Token::Return,
            ("from", Some(Index)) if follows_operand => Token::From,
            ("bound", Some(LoopHead | Comprehension)) if follows_operand && precedes_operand => Token::Bound,
            ("sequential", Some(LoopHead)) if follows_operand => Token::Sequential,
            ("unbounded", Some(LoopHead)) if follows_operand => Token::Unbounded,
            ("call", _) if starts_statement && precedes_operand && self.has_braces => Token::Call,
            ("accumulate", Some(Comprehension)) if follows_operand => Token::Accumulate,
            ("gets", Some(Comprehension)) if follows_operand => Token::Gets,
            ("when" | "unless", Some(Comprehension)) if follows_operand => Token::Filter(word == "when"),
            ("array", _) if self.has_ranges() => Token::Allocate,
            (_, Some(Comprehension))
                if (previous == Some(&Token::OpenBrace) || follows_operand) && self.has_clauses(self.at) =>
            {
                Token::Arrays(comprehension_name(word)?)
            }
            _ => return None,
        })
    }

    /// Whether `x =` or `x,` comes next, in a place where only a binding can.
    fn binds_next_name(&self) -> bool {
        matches!(self.ahead(1), Some(Token::Equals | Token::Infix(Infix::Comma)))
            && matches!(self.previous(), Some(Token::Semicolon | Token::Do | Token::Infix(Infix::Comma)))
    }

    /// Whether parentheses with `l..u` in them come next.
    fn has_ranges(&self) -> bool {
        self.ahead(0) == Some(&Token::OpenParenthesis)
            && self
                .outermost(self.at + 1)
                .any(|token| *token == Token::Infix(Infix::Operator(Operator::Through)))
    }

    fn starts_arrays(&self) -> bool {
        matches!(self.ahead(0), Some(Token::Name(word)) if comprehension_name(&word.to_ascii_lowercase()).is_some())
            && self.has_clauses(self.at + 1)
    }

    /// Whether bounds and then a clause start here.
    fn has_clauses(&self, from: usize) -> bool {
        let is_sign = |token: &&Token| matches!(token, Token::Bar | Token::Equals | Token::Semicolon);
        self.tokens.get(from).is_some_and(|(_, token, _)| token.starts_atom())
            && self.outermost(from).take(limits::SEQUENCE).find(is_sign) == Some(&Token::Bar)
    }

    /// The tokens from a position to the end of the enclosing brackets, without those in further ones.
    fn outermost(&self, from: usize) -> impl Iterator<Item = &Token<'a>> {
        let positions = std::iter::successors(Some(from), |&at| Some(self.partners.get(at)?.max(&at) + 1));
        positions.map_while(|at| self.tokens.get(at)).map(|(_, token, _)| token).take_while(|token| {
            !matches!(token, Token::CloseParenthesis | Token::CloseBracket | Token::CloseBrace)
        })
    }

    fn skip_pragma(&mut self) {
        self.at += 1;
        while self.ahead(0).is_some_and(|token| match token {
            Token::Name(name) => !is_loop_ending(name),
            _ => token.starts_atom() || matches!(token, Token::Infix(_) | Token::OpenBracket),
        }) {
            self.at = self.partners[self.at].max(self.at) + 1;
        }
    }

    fn enter(&mut self, construct: Construct) {
        let is_in_loop = self.open.last().is_some_and(|it| it.is_in_loop);
        self.open.push(Open { construct, depth: self.depth, is_in_loop });
        self.depth += 1;
    }

    fn continue_as(&mut self, construct: Construct) {
        if let Some(open) = self.open.last_mut() {
            open.construct = construct;
            open.is_in_loop |= construct == Construct::LoopBody;
        }
    }

    fn end_statement(&mut self) {
        self.depth = 0;
        if !self.current.is_empty() {
            self.statements.push(std::mem::take(&mut self.current));
        }
    }

    fn innermost(&self) -> Option<Construct> {
        self.open.last().map(|open| open.construct)
    }

    fn previous(&self) -> Option<&Token<'a>> {
        self.current.last().map(|(_, token, _)| token)
    }

    fn ahead(&self, distance: usize) -> Option<&Token<'a>> {
        self.tokens.get(self.at + distance).map(|(_, token, _)| token)
    }
}

fn is_loop_ending(word: &str) -> bool {
    word.eq_ignore_ascii_case("return") || word.eq_ignore_ascii_case("finally")
}

fn comprehension_name(word: &str) -> Option<ArrayName> {
    ArrayName::parse(word).filter(|name| name.is_within_limits() && name.mutability != Mutability::TakeAndPut)
}

fn partners(tokens: &[Spanned], file: FileId) -> Result<Vec<usize>, Diagnostic> {
    use Token::*;
    let span = |at: usize| Span { file, start: tokens[at].0, end: tokens[at].2 };
    let (mut partners, mut open) = (vec![0; tokens.len()], Vec::new());
    for (at, (_, token, _)) in tokens.iter().enumerate() {
        match token {
            OpenParenthesis => open.push((at, CloseParenthesis)),
            OpenBracket => open.push((at, CloseBracket)),
            OpenBrace => open.push((at, CloseBrace)),
            CloseParenthesis | CloseBracket | CloseBrace => match open.pop() {
                Some((opener, closer)) if closer == *token => partners[opener] = at,
                opener => return Err(crate::parsing::unmatched(opener.map(|it| span(it.0)), Some(span(at)))),
            },
            _ => {}
        }
    }
    open.pop().map_or(Ok(partners), |(opener, _)| Err(crate::parsing::unmatched(Some(span(opener)), None)))
}
