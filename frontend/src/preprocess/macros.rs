//! Defining and expanding macros, by the rules of ISO C.

use std::rc::Rc;

use idopt_core::{Sources, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Syntax;
use super::scan::{self, Gap, Kind, Token, spell};
use crate::diagnostic::count;
use crate::{Diagnostic, limits};

#[derive(Default)]
pub struct Macros {
    definitions: FxHashMap<Rc<str>, Rc<Macro>>,
    /// The macros whose expansions are being read.
    active: FxHashSet<Rc<str>>,
    /// Bytes of text handled so far.
    spent: usize,
}

struct Macro {
    /// `None` if it takes no parentheses.
    parameters: Option<Vec<Rc<str>>>,
    body: Vec<Token>,
}

/// The last parameter, where it is written `...`.
const REST: &str = "__VA_ARGS__";

impl Macros {
    pub fn has(&self, name: &str) -> bool {
        self.definitions.contains_key(name)
    }

    pub fn define(&mut self, name: &Token, rest: &[Token]) -> Result<(), Diagnostic> {
        let (parameters, body) = match rest {
            [open, rest @ ..] if open.is("(") && open.gap == Gap::None => {
                let close = rest.iter().position(|it| it.is(")"));
                let close =
                    close.ok_or_else(|| Diagnostic::new(open.span, "these parameters have no `)`"))?;
                (Some(parameters(&rest[..close], open.span)?), &rest[close + 1..])
            }
            _ => (None, rest),
        };
        if let Some(paste) = [body.first(), body.last()].into_iter().flatten().find(|it| it.is("##")) {
            return Err(Diagnostic::new(paste.span, "`##` needs a token on each side"));
        }
        self.definitions.insert(name.text.clone(), Rc::new(Macro { parameters, body: body.to_vec() }));
        Ok(())
    }

    pub fn undefine(&mut self, name: &str) {
        self.definitions.remove(name);
    }

    pub fn expand(&mut self, text: Vec<Token>, syntax: Syntax, sources: &Sources) -> Expansion {
        Expander { macros: self, syntax, sources, depth: 0 }.expand(text)
    }

    /// Counts these tokens against the limit that stops runaway macros and includes.
    pub fn spend(&mut self, tokens: &[Token]) -> Result<(), Diagnostic> {
        self.spent += tokens.iter().map(|it| it.text.len()).sum::<usize>();
        match tokens.first() {
            Some(first) if self.spent > limits::EXPANDED_BYTES => {
                Err(Diagnostic::new(first.span, "macros and includes make this program too large")
                    .hint(format!("the limit is {} MiB", limits::EXPANDED_BYTES >> 20)))
            }
            _ => Ok(()),
        }
    }
}

fn parameters(tokens: &[Token], open: Span) -> Result<Vec<Rc<str>>, Diagnostic> {
    let mut names: Vec<Rc<str>> = Vec::new();
    for written in tokens.split(|it| it.is(",")).filter(|_| !tokens.is_empty()) {
        let span = written.first().map_or(open, |it| it.span);
        let name = match written {
            _ if names.len() >= limits::SEQUENCE => return Err(Diagnostic::new(span, "too many parameters")),
            [name] if name.kind == Kind::Name => name.text.clone(),
            _ if spell(written) == "..." => REST.into(),
            _ => return Err(Diagnostic::new(span, "a macro's parameters are names, with commas between")),
        };
        if names.contains(&name) {
            return Err(Diagnostic::new(span, format!("this macro has two parameters named `{name}`")));
        }
        names.push(name);
    }
    Ok(names)
}

type Expansion = Result<Vec<Token>, Diagnostic>;

enum Pending {
    Token(Token),
    EndOf(Rc<str>),
}

struct Expander<'a> {
    macros: &'a mut Macros,
    syntax: Syntax,
    sources: &'a Sources,
    /// How many arguments enclose the text.
    depth: usize,
}

impl Expander<'_> {
    fn expand(&mut self, text: Vec<Token>) -> Expansion {
        let mut pending: Vec<Pending> = text.into_iter().rev().map(Pending::Token).collect();
        let mut output = Vec::new();
        while let Some(token) = self.next(&mut pending) {
            let definition = self.macros.definitions.get(&token.text).filter(|_| token.kind == Kind::Name);
            let Some(definition) = definition.cloned() else {
                output.push(self.predefined(token));
                continue;
            };
            let arguments = match &definition.parameters {
                None => Vec::new(),
                Some(parameters) if next_token(&mut pending).is_some_and(|it| it.is("(")) => {
                    self.arguments(&token, parameters, &mut pending)?
                }
                Some(_) => {
                    output.push(token);
                    continue;
                }
            };
            let replacement = self.substitute(&definition, &arguments, token.span)?;
            self.macros.spend(std::slice::from_ref(&token))?;
            self.macros.active.insert(token.text.clone());
            pending.push(Pending::EndOf(token.text));
            widen_gap(&mut pending, Gap::Seam);
            pending.extend(replacement.into_iter().rev().map(Pending::Token));
            widen_gap(&mut pending, token.gap.max(Gap::Seam));
        }
        Ok(output)
    }

    fn next(&mut self, pending: &mut Vec<Pending>) -> Option<Token> {
        loop {
            match pending.pop()? {
                Pending::EndOf(name) => _ = self.macros.active.remove(&name),
                Pending::Token(token) if self.macros.active.contains(&token.text) => {
                    return Some(Token { kind: Kind::SpentName, ..token });
                }
                Pending::Token(token) => return Some(token),
            }
        }
    }

    fn predefined(&self, token: Token) -> Token {
        let place = || self.sources.locate(token.span);
        match &*token.text {
            "__LINE__" => Token { kind: Kind::Number, text: place().line.to_string().into(), ..token },
            "__FILE__" => Token { kind: Kind::Quoted, text: self.quote(place().file), ..token },
            _ => token,
        }
    }

    fn arguments(
        &mut self,
        name: &Token,
        parameters: &[Rc<str>],
        pending: &mut Vec<Pending>,
    ) -> Result<Vec<Vec<Token>>, Diagnostic> {
        let takes_rest = parameters.last().is_some_and(|last| &**last == REST);
        let (mut arguments, mut argument, mut depth) = (Vec::new(), Vec::new(), 0);
        self.next(pending);
        loop {
            let Some(token) = self.next(pending) else {
                return Err(Diagnostic::new(name.span, format!("this use of `{}` has no `)`", name.text)));
            };
            match &*token.text {
                ")" if depth == 0 => break,
                "," if depth == 0 && !(takes_rest && arguments.len() + 1 == parameters.len()) => {
                    arguments.push(std::mem::take(&mut argument));
                }
                other => {
                    depth += i32::from(other == "(") - i32::from(other == ")");
                    argument.push(token);
                }
            }
        }
        if !(parameters.is_empty() && arguments.is_empty() && argument.is_empty()) {
            arguments.push(argument);
        }
        if takes_rest && arguments.len() + 1 == parameters.len() {
            arguments.push(Vec::new());
        }
        if arguments.len() != parameters.len() {
            let title = format!("the macro `{}` takes {}", name.text, count(parameters.len(), "argument"));
            return Err(Diagnostic::new(name.span, title).label(format!("it is given {}", arguments.len())));
        }
        Ok(arguments)
    }

    /// The macro's body with its arguments, at the place of its use.
    fn substitute(&mut self, definition: &Macro, arguments: &[Vec<Token>], span: Span) -> Expansion {
        let position =
            |token: &Token| definition.parameters.as_ref()?.iter().position(|it| *it == token.text);
        let mut expanded = vec![None; arguments.len()];
        let mut body = definition.body.iter().peekable();
        let (mut output, mut pastes, mut follows_argument) = (Vec::<Token>::new(), false, false);
        // Where the tokens that a `##` would extend begin.
        let mut operand = 0;
        while let Some(token) = body.next() {
            if token.is("##") {
                pastes = true;
                continue;
            }
            let quoted = body.next_if(|next| token.is("#") && position(next).is_some()).and_then(position);
            let mut piece = match (quoted, position(token)) {
                (Some(at), _) => {
                    let text = self.quote(&spell(&arguments[at]));
                    vec![Token { kind: Kind::Quoted, text, span, gap: token.gap }]
                }
                (_, Some(at)) if pastes || body.peek().is_some_and(|it| it.is("##")) => arguments[at].clone(),
                (_, Some(at)) => match &mut expanded[at] {
                    Some(tokens) => Vec::clone(tokens),
                    empty => empty.insert(self.expand_argument(&arguments[at], span)?).clone(),
                },
                _ => vec![Token { span, ..token.clone() }],
            };
            let is_argument = position(token).is_some();
            if let Some(first) = piece.first_mut() {
                let is_seam = std::mem::replace(&mut follows_argument, is_argument) || is_argument;
                first.gap = token.gap.max(if is_seam { Gap::Seam } else { Gap::None });
            }
            self.macros.spend(&piece)?;
            if !std::mem::take(&mut pastes) {
                operand = output.len();
            } else if let (Some(left), false) = (output[operand..].last_mut(), piece.is_empty()) {
                left.text = format!("{}{}", left.text, piece.remove(0).text).into();
                left.kind = scan::token(&left.text, self.syntax).0;
                self.macros.spend(std::slice::from_ref(left))?;
            }
            output.append(&mut piece);
        }
        output.iter_mut().take(1).for_each(|first| first.gap = Gap::None);
        Ok(output)
    }

    fn expand_argument(&mut self, argument: &[Token], span: Span) -> Expansion {
        if self.depth >= limits::PREPROCESSOR_DEPTH {
            return Err(Diagnostic::new(span, "macros are nested too deeply"));
        }
        self.macros.spend(argument)?;
        self.depth += 1;
        let expanded = self.expand(argument.to_vec());
        self.depth -= 1;
        expanded
    }

    fn quote(&self, text: &str) -> Rc<str> {
        let escaped = match self.syntax {
            Syntax::C => text.replace('\\', "\\\\").replace('"', "\\\""),
            Syntax::Ida => text.replace('"', "\"\""),
        };
        format!("\"{escaped}\"").into()
    }
}

fn next_token(pending: &mut [Pending]) -> Option<&mut Token> {
    pending.iter_mut().rev().find_map(|it| if let Pending::Token(token) = it { Some(token) } else { None })
}

fn widen_gap(pending: &mut [Pending], gap: Gap) {
    if let Some(token) = next_token(pending) {
        token.gap = token.gap.max(gap);
    }
}
