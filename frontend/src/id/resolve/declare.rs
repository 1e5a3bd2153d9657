//! Type declarations, type expressions and overloading declarations.

use std::rc::Rc;

use idopt_core::{DataStyle, Mutability, Span};
use rustc_hash::FxHashMap;

use super::block::recursive_groups;
use super::scope::TypeFunction;
use super::{Resolver, Value};
use crate::array_name::ArrayName;
use crate::diagnostic::count;
use crate::id::context::{
    Constructor, ConstructorInfo, Data, DataInfo, Field, FieldInfo, OverloadInfo, Scheme,
};
use crate::id::syntax::{self, Name, StatementKind, TypeBody, TypeHead, TypeKind};
use crate::id::types::{GENERIC, Head, Type};
use crate::{Diagnostic, limits};

pub(super) const PRIMITIVE_TYPES: [(&str, Head); 7] = [
    ("void", Head::Void),
    ("int", Head::Int),
    ("float", Head::Float),
    ("char", Head::Char),
    ("string", Head::String),
    ("symbol", Head::Symbol),
    ("fstream", Head::Stream),
];

/// The type variables of a declaration, by their numbers.
#[derive(Default)]
pub(super) struct TypeVariables {
    numbered: FxHashMap<i128, Type>,
    pub all: Vec<Type>,
    /// They are the parameters of a type, and no other may appear.
    closed: bool,
}

impl Resolver<'_, '_> {
    /// Declares the types among `statements`, with their constructors and fields.
    pub(super) fn declare_types(&mut self, statements: &[&syntax::Statement]) {
        self.declare_types_with(statements, None);
    }

    /// Inside an abstract type's braces, its name is one more synonym.
    pub(super) fn declare_types_with<'t>(
        &mut self,
        statements: &[&'t syntax::Statement],
        representation: Option<(&'t TypeHead, &'t syntax::Type)>,
    ) {
        let (mut synonyms, mut bodies) = (Vec::from_iter(representation), Vec::new());
        for statement in statements {
            match &statement.kind {
                StatementKind::Type(head, TypeBody::Synonym(ty)) => synonyms.push((head, ty)),
                StatementKind::Type(head, body) => match self.restated(head, body) {
                    Some(standard) => self.declare_standard(&head.name, body, standard),
                    None => bodies.push((self.declare_data(head), body)),
                },
                StatementKind::Abstype { head, .. } => _ = self.declare_data(head),
                _ => {}
            }
        }
        self.declare_synonyms(&synonyms);
        for ((data, mut variables), body) in bodies {
            self.define_data(data, &mut variables, body);
        }
    }

    fn declare_data(&mut self, head: &TypeHead) -> (Data, TypeVariables) {
        let variables = self.type_parameters(head);
        let style = match &*head.name.key {
            "list" if self.in_library => DataStyle::List,
            "delay" if self.in_library => DataStyle::Delay,
            _ => DataStyle::Algebraic,
        };
        let (name, parameters) = (head.name.clone(), variables.all.clone());
        let data = DataInfo { name, parameters, style, constructors: Vec::new(), representation: None };
        let data = self.context.data.push(data);
        let body = self.context.types.apply(Head::Data(data), &variables.all);
        self.declare_type(&head.name, &variables, body);
        (data, variables)
    }

    fn declare_type(&mut self, name: &Name, variables: &TypeVariables, body: Type) {
        let earlier =
            self.scope.types.declare(name, TypeFunction { parameters: variables.all.clone(), body });
        self.refuse_duplicate(name, earlier);
    }

    fn type_parameters(&mut self, head: &TypeHead) -> TypeVariables {
        let mut variables = TypeVariables::default();
        for &(number, span) in &head.parameters {
            if variables.numbered.contains_key(&number) {
                self.report(Diagnostic::new(span, format!("`*{number}` is defined twice")));
            }
            self.type_variable(number, span, &mut variables);
        }
        TypeVariables { closed: true, ..variables }
    }

    /// Each is expanded at once, so those that it mentions come first.
    fn declare_synonyms(&mut self, synonyms: &[(&TypeHead, &syntax::Type)]) {
        let positions: FxHashMap<&str, u32> =
            synonyms.iter().map(|(head, _)| &*head.name.key).zip(0..).collect();
        let mut uses = Vec::new();
        let mut mentions_itself = vec![false; synonyms.len()];
        for (at, (_, ty)) in synonyms.iter().enumerate() {
            for used in names_in(ty).into_iter().filter_map(|name| positions.get(name)) {
                uses.push((at as u32, *used));
                mentions_itself[at] |= *used as usize == at;
            }
        }
        for group in recursive_groups(synonyms.len(), uses) {
            for &at in &group {
                let (head, ty) = synonyms[at];
                let mut variables = self.type_parameters(head);
                let body = if group.len() > 1 || mentions_itself[at] {
                    let error = Diagnostic::new(head.name.span, format!("`{}` stands for itself", head.name));
                    self.wrong_type(error.hint("a recursive type is declared with `type` and constructors"))
                } else {
                    self.ty(ty, &mut variables)
                };
                self.declare_type(&head.name, &variables, body);
            }
        }
    }

    fn define_data(&mut self, data: Data, variables: &mut TypeVariables, body: &TypeBody) {
        let type_name = self.context.data[data].name.clone();
        match body {
            TypeBody::Record(fields) => {
                self.context.data[data].style = DataStyle::Record;
                let fields = fields.iter().map(|(name, field)| (name.clone(), field));
                self.add_constructor(data, &type_name, fields, variables);
            }
            TypeBody::Algebraic(constructors) => {
                self.within(constructors.len(), limits::ALTERNATIVES, "constructors", type_name.span);
                for (name, fields) in constructors.iter().take(limits::ALTERNATIVES) {
                    let derived = |suffix: String| Name::new(&format!("{name}{suffix}"), name.span);
                    let fields = (1..).map(|position| derived(format!("_{position}"))).zip(fields);
                    let constructor = self.add_constructor(data, name, fields, variables);
                    self.declare_constructor(name, constructor);
                }
            }
            TypeBody::Synonym(_) => unreachable!("a synonym has no constructors"),
        }
    }

    /// Also declares its predicate.
    pub(super) fn declare_constructor(&mut self, name: &Name, constructor: Constructor) {
        self.declare_value(name, Value::Constructor(constructor));
        self.scope.constructors.declare(name, constructor);
        let predicate = Name::new(&format!("{name}?"), name.span);
        if self.scope.values.local(&predicate.key).is_none() {
            self.scope.values.declare(&predicate, Value::Predicate(constructor));
        }
    }

    fn add_constructor<'t>(
        &mut self,
        data: Data,
        name: &Name,
        written: impl Iterator<Item = (Name, &'t (Mutability, syntax::Type))>,
        variables: &mut TypeVariables,
    ) -> Constructor {
        let constructor = Constructor { data, tag: self.context.data[data].constructors.len() as u16 };
        let mut fields = Vec::new();
        for (position, (name, (mutability, ty))) in written.enumerate() {
            let earlier = self.scope.fields.declare(&name, Field { constructor, position });
            self.refuse_duplicate(
                &name,
                earlier.filter(|_| self.context.data[data].style == DataStyle::Record),
            );
            fields.push(FieldInfo { name, mutability: *mutability, ty: self.ty(ty, variables) });
        }
        self.within(fields.len(), limits::SEQUENCE, "fields", name.span);
        self.context.data[data].constructors.push(ConstructorInfo { name: name.clone(), fields });
        constructor
    }

    /// A type whose variables each stand for any type.
    pub(super) fn scheme(&mut self, ty: &syntax::Type) -> Scheme {
        let mut variables = TypeVariables::default();
        let ty = self.ty(ty, &mut variables);
        Scheme::unconstrained(variables.all, ty)
    }

    pub(super) fn ty(&mut self, ty: &syntax::Type, variables: &mut TypeVariables) -> Type {
        let mut all =
            |parts: &[syntax::Type]| parts.iter().map(|part| self.ty(part, variables)).collect::<Vec<_>>();
        match &ty.kind {
            TypeKind::Variable(number) => self.type_variable(*number, ty.span, variables),
            TypeKind::Tuple(parts) => {
                let parts = all(parts);
                self.context.types.apply(Head::Tuple, &parts)
            }
            TypeKind::Function(parts) => {
                let parts = all(&parts[..]);
                self.context.types.apply(Head::Function, &parts)
            }
            TypeKind::Named(name, arguments) => {
                let arguments = all(arguments);
                self.named_type(name, &arguments, ty.span).unwrap_or_else(|error| self.wrong_type(error))
            }
        }
    }

    fn type_variable(&mut self, number: i128, span: Span, variables: &mut TypeVariables) -> Type {
        if let Some(&known) = variables.numbered.get(&number) {
            return known;
        }
        if variables.closed {
            let hint = "list it after the type's name, before the `=`";
            return self
                .wrong_type(Diagnostic::new(span, format!("unknown type variable `*{number}`")).hint(hint));
        }
        let variable = self.context.types.variable(GENERIC);
        variables.numbered.insert(number, variable);
        variables.all.push(variable);
        variable
    }

    fn named_type(&mut self, name: &Name, arguments: &[Type], span: Span) -> Result<Type, Diagnostic> {
        let TypeFunction { parameters, body } = self.type_function(name).ok_or_else(|| {
            let declared = self.scope.types.spellings().chain(self.context.library.scope.types.spellings());
            let built_in =
                PRIMITIVE_TYPES.map(|(name, _)| name).into_iter().chain(["array", "vector", "matrix"]);
            self.unknown("type", name, declared.chain(built_in))
        })?;
        if parameters.len() != arguments.len() {
            let title = format!("`{name}` takes {}", count(parameters.len(), "type argument"));
            return Err(Diagnostic::new(span, title).label(format!("here it has {}", arguments.len())));
        }
        let ty = self.context.types.substitute(body, &parameters, arguments);
        if self.context.types.is_too_large(ty) { Err(limits::type_too_large(span)) } else { Ok(ty) }
    }

    fn type_function(&mut self, name: &Name) -> Option<TypeFunction> {
        let declared =
            self.scope.types.get(&name.key).or_else(|| self.context.library.scope.types.get(&name.key));
        let types = &mut self.context.types;
        declared.or_else(|| match ArrayName::parse(&name.key) {
            Some(ArrayName { count: 1, rank, mutability }) => {
                let parameters = vec![types.variable(GENERIC)];
                Some(TypeFunction {
                    body: types.apply(Head::Array { mutability, rank }, &parameters),
                    parameters,
                })
            }
            _ => {
                let (_, head) = PRIMITIVE_TYPES.into_iter().find(|(key, _)| **key == *name.key)?;
                Some(TypeFunction { parameters: Vec::new(), body: types.apply(head, &[]) })
            }
        })
    }

    /// Reports the error, and gives a type that will fit its first use.
    fn wrong_type(&mut self, error: Diagnostic) -> Type {
        self.report(error);
        self.context.types.variable(0)
    }

    pub(super) fn declare_overload(&mut self, name: &Name, ty: &syntax::Type) {
        let scheme = Rc::new(self.scheme(ty));
        let overload = OverloadInfo {
            name: name.clone(),
            scheme,
            instances: Vec::new(),
            family: None,
            has_effects: true,
        };
        let overload = self.context.overloads.push(overload);
        self.open_block().overloads.push(overload);
        self.declare_value(name, Value::Overloaded(overload));
    }

    pub(super) fn add_instances(&mut self, name: &Name, instances: &[Name]) {
        let Some(Value::Overloaded(overload)) = self.lookup(name) else {
            let hint = format!("declare it first: `overload {name} = type;`");
            return self.report(Diagnostic::new(name.span, format!("`{name}` is not overloaded")).hint(hint));
        };
        // Whatever can use the name must be able to reach its instances.
        if self.blocks.len() > 1 && !self.open_block().overloads.contains(&overload) {
            let hint =
                "declare them in the block that overloads the name; for a standard name, at the top level";
            return self.report(Diagnostic::new(name.span, "these instances are too local").hint(hint));
        }
        for instance in instances {
            let Some(binder) = self.variable(instance) else { continue };
            if !self.within(
                self.context.overloads[overload].instances.len() + 1,
                limits::SEQUENCE,
                "instances",
                name.span,
            ) {
                return;
            }
            let overload_info = &mut self.context.overloads[overload];
            if !overload_info.instances.contains(&binder) {
                overload_info.instances.push(binder);
                overload_info.has_effects = true;
                self.context.declared_instances.push((overload, binder, instance.span));
            }
        }
    }
}

fn names_in(ty: &syntax::Type) -> Vec<&str> {
    let (mut names, mut rest) = (Vec::new(), vec![ty]);
    while let Some(ty) = rest.pop() {
        match &ty.kind {
            TypeKind::Variable(_) => {}
            TypeKind::Named(name, arguments) => {
                names.push(&*name.key);
                rest.extend(arguments);
            }
            TypeKind::Tuple(parts) => rest.extend(parts),
            TypeKind::Function(parts) => rest.extend(parts.iter()),
        }
    }
    names
}
