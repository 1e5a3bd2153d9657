//! The standard library.
//!
//! Every name has a `typeof`, so a program is checked against signatures alone, and only the
//! definitions that it reaches are resolved and checked. A name without a definition is a
//! [`Builtin`]. A name that starts with `~` is private.

mod builtin;
mod family;

use std::rc::Rc;

use idopt_core::Span;
use rustc_hash::FxHashMap;

use super::context::{Binder, Constructor, Context, Data, OverloadInfo, Reach};
use super::resolve::{self, Scope, Value};
use super::syntax::{self, ExprKind, Name, Statement, StatementKind};
use super::tree::Expr;
use super::{infer, parse};
use crate::array_name::ArrayName;
pub use builtin::Builtin;
pub use family::Family;

/// Each file's name and text, and whether its functions have effects.
const FILES: [(&str, &str, bool); 6] = [
    ("base.id", include_str!("base.id"), false),
    ("numbers.id", include_str!("numbers.id"), false),
    ("text.id", include_str!("text.id"), false),
    ("lists.id", include_str!("lists.id"), false),
    ("storage.id", include_str!("storage.id"), true),
    ("streams.id", include_str!("streams.id"), true),
];

#[derive(Default)]
pub struct Library {
    /// The types, and the values that have been looked up.
    pub scope: Scope,
    declarations: FxHashMap<Rc<str>, Rc<Declaration>>,
    instances: FxHashMap<Rc<str>, Vec<Name>>,
    definitions: FxHashMap<Rc<str>, Rc<Statement>>,
    /// The value of each binder that is defined in Id, once it has been checked.
    values: FxHashMap<Binder, Option<Rc<Expr>>>,
    data: FxHashMap<Rc<str>, Data>,
}

struct Declaration {
    name: Name,
    ty: syntax::Type,
    is_overloaded: bool,
    has_effects: bool,
}

impl Library {
    pub fn data(&self, key: &str) -> Data {
        self.data[key]
    }

    pub fn constructor(&self, key: &str) -> Constructor {
        self.scope.constructors.get(key).expect("the library declares it")
    }

    pub fn defines(&self, binder: Binder) -> bool {
        self.values.contains_key(&binder)
    }

    /// The names to suggest in place of an unknown one.
    pub fn spellings(&self) -> impl Iterator<Item = &str> {
        let declared = self.declarations.values().map(|declaration| &*declaration.name.spelling);
        declared.chain(self.scope.values.spellings()).chain(family::COMMON_MEMBERS)
    }
}

pub fn is_private(name: &str) -> bool {
    name.starts_with('~')
}

pub fn load(context: &mut Context) {
    let mut types = Vec::new();
    for (name, text, has_effects) in FILES {
        types.extend(add_file(context, name, text.into(), has_effects));
    }
    context.library.scope = resolve::library_types(context, &types.iter().collect::<Vec<_>>());
    context.library.data = context.data.iter().map(|(data, info)| (info.name.key.clone(), data)).collect();
}

/// Files the declarations and definitions under their names, and returns the type declarations.
fn add_file(context: &mut Context, name: &str, text: String, has_effects: bool) -> Vec<Statement> {
    let file = context.sources.add(format!("<library>/{name}"), text, true);
    let statements = parse::statements(context.sources, parse::whole_file(context.sources, file))
        .unwrap_or_else(|errors| unreachable!("{}", crate::render(&errors, context.sources, false)));
    let (library, mut types) = (&mut context.library, Vec::new());
    for statement in statements {
        let is_overloaded = matches!(statement.kind, StatementKind::Overload(..));
        match statement.kind {
            StatementKind::Typeof(name, ty) | StatementKind::Overload(name, ty) => {
                library
                    .declarations
                    .insert(name.key.clone(), Rc::new(Declaration { name, ty, is_overloaded, has_effects }));
            }
            StatementKind::Instances(name, instances) => {
                library.instances.entry(name.key).or_default().extend(instances)
            }
            StatementKind::Def { ref name, .. }
            | StatementKind::Bind(syntax::Expr { kind: ExprKind::Name(ref name), .. }, _) => {
                library.definitions.insert(name.key.clone(), Rc::new(statement));
            }
            _ => types.push(statement),
        }
    }
    types
}

pub fn lookup(context: &mut Context, key: &str) -> Option<Value> {
    if let Some(known) = context.library.scope.values.get(key) {
        return Some(known);
    }
    let value = match context.library.declarations.get(key).cloned() {
        Some(declaration) => declare(context, &declaration),
        None => generate(context, key)?,
    };
    context.library.scope.values.declare(&Name::new(key, Span::default()), value);
    Some(value)
}

/// A member of a family, such as `map~3D_array`, under any of its spellings; or the program's symbols.
fn generate(context: &mut Context, key: &str) -> Option<Value> {
    let member = if key == "~symbol_spellings" { symbol_spellings(context) } else { family::member(key)? };
    let key = member.name.to_lowercase();
    if !context.library.declarations.contains_key(&*key) {
        add_file(context, &member.name, member.text, member.has_effects);
    }
    lookup(context, &key)
}

/// Only a library definition asks for them, by which time the whole program has been resolved.
fn symbol_spellings(context: &Context) -> family::Member {
    let mut spellings: Vec<&String> = context.symbols.values().collect();
    spellings.sort();
    // A literal of an array, unlike a list, may be of any length.
    let elements: String = spellings.iter().map(|spelling| format!(" \"{spelling}\"")).collect();
    let name = "~symbol_spellings".to_owned();
    let text = format!(
        "typeof {name} = array string; {name} = {{array (0,{}) of \"\"{elements}}};",
        spellings.len()
    );
    family::Member { name, text, has_effects: false }
}

pub fn family_member(context: &mut Context, family: &str, arrays: ArrayName) -> Option<Binder> {
    variable(context, &format!("{family}~{}", arrays.spelling().to_lowercase()))
}

pub fn variable(context: &mut Context, key: &str) -> Option<Binder> {
    match lookup(context, key)? {
        Value::Variable(binder) => Some(binder),
        _ => None,
    }
}

fn declare(
    context: &mut Context,
    Declaration { name, ty, is_overloaded, has_effects }: &Declaration,
) -> Value {
    let scheme = Rc::new(resolve::library_signature(context, ty));
    if *is_overloaded {
        let instances = context.library.instances.get(&name.key).cloned().unwrap_or_default();
        let instances =
            instances.iter().map(|it| variable(context, &it.key).expect("the library declares it")).collect();
        let family = family::overloaded(&name.key);
        let overload =
            OverloadInfo { name: name.clone(), scheme, instances, family, has_effects: *has_effects };
        return Value::Overloaded(context.overloads.push(overload));
    }
    let binder = context.add_binder(&name.spelling, name.span);
    let is_defined = context.library.definitions.contains_key(&name.key);
    if is_defined {
        context.library.values.insert(binder, None);
    }
    let info = &mut context.binders[binder];
    info.builtin = (!is_defined).then(|| builtin::named(&name.key));
    info.reach = if *has_effects { Reach::WORLD } else { Reach::NOWHERE };
    info.scheme = Some(scheme);
    Value::Variable(binder)
}

/// The typed value of a binder that the library [`Library::defines`].
pub fn value(context: &mut Context, binder: Binder) -> Rc<Expr> {
    if let Some(known) = &context.library.values[&binder] {
        return known.clone();
    }
    let definition = context.library.definitions[&*context.binders[binder].name.to_lowercase()].clone();
    let mut value = resolve::library_definition(context, &definition);
    infer::library_definition(context, &mut value, context.scheme(binder).ty);
    let value = Rc::new(value);
    context.library.values.insert(binder, Some(value.clone()));
    value
}

#[cfg(test)]
mod tests;
