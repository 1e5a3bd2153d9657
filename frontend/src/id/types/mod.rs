//! Types with variables, and their unification.
//!
//! Types share structure, so every walk here visits a node once. Types without variables are
//! interned: two of them are equal only if their handles are.

mod show;

use std::rc::Rc;

use cranelift_entity::entity_impl;
use idopt_core::{Mutability, PrimaryMap};
use rustc_hash::{FxHashMap, FxHashSet};

use super::context::Data;
use crate::limits;
pub use show::Shower;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Type(u32);
entity_impl!(Type, "type");

impl Type {
    pub const VOID: Self = Self(0);
    pub const INT: Self = Self(1);
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Head {
    Void,
    Int,
    Float,
    Char,
    String,
    Symbol,
    Stream,
    Tuple,
    Function,
    Array { mutability: Mutability, rank: usize },
    Data(Data),
}

/// The level of a scheme's parameter, which unifies only with itself and with ordinary variables.
pub const GENERIC: u32 = u32::MAX;

#[derive(Clone)]
enum Node {
    /// Its level is the depth of the outermost definition that it is visible in.
    Variable {
        level: u32,
    },
    Link(Type),
    /// `ground_size` is the number of names in a type that was built without variables.
    Apply {
        head: Head,
        arguments: Rc<[Type]>,
        ground_size: Option<usize>,
    },
}

pub type Substitution = FxHashMap<Type, Type>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mismatch {
    Different,
    /// A type would have to contain itself.
    Infinite,
    TooLarge,
}

/// What [`Types::identity`] has seen.
#[derive(Default)]
pub struct Shapes {
    by_handle: Substitution,
    by_parts: FxHashMap<(Head, Vec<Type>), Type>,
}

pub struct Types {
    nodes: PrimaryMap<Type, Node>,
    interned: FxHashMap<(Head, Rc<[Type]>), Type>,
    /// What the current unification has overwritten.
    trail: Vec<(Type, Node)>,
}

impl Default for Types {
    fn default() -> Self {
        let mut types = Self { nodes: PrimaryMap::new(), interned: FxHashMap::default(), trail: Vec::new() };
        let first = [Head::Void, Head::Int].map(|head| types.apply(head, &[]));
        debug_assert_eq!(first, [Type::VOID, Type::INT]);
        types
    }
}

impl Types {
    pub fn variable(&mut self, level: u32) -> Type {
        self.nodes.push(Node::Variable { level })
    }

    pub fn apply(&mut self, head: Head, arguments: &[Type]) -> Type {
        let arguments: Rc<[Type]> = arguments.iter().map(|&argument| self.find(argument)).collect();
        let ground_size = arguments
            .iter()
            .try_fold(1usize, |size, &argument| Some(size.saturating_add(self.ground_size(argument)?)));
        let node = Node::Apply { head, arguments: arguments.clone(), ground_size };
        match ground_size {
            Some(_) => *self.interned.entry((head, arguments)).or_insert_with(|| self.nodes.push(node)),
            None => self.nodes.push(node),
        }
    }

    pub fn function(&mut self, parameters: &[Type], result: Type) -> Type {
        parameters.iter().rfold(result, |result, &parameter| self.apply(Head::Function, &[parameter, result]))
    }

    pub fn pack(&mut self, components: &[Type]) -> Type {
        match components {
            [] => Type::VOID,
            [only] => *only,
            _ => self.apply(Head::Tuple, components),
        }
    }

    pub fn index(&mut self, rank: usize) -> Type {
        self.pack(&vec![Type::INT; rank])
    }

    pub fn bounds(&mut self, rank: usize) -> Type {
        let pair = self.index(2);
        self.pack(&vec![pair; rank])
    }

    /// The type that `ty` has been unified with.
    pub fn find(&self, mut ty: Type) -> Type {
        while let Node::Link(next) = self.nodes[ty] {
            ty = next;
        }
        ty
    }

    /// Like [`Self::find`], and shortens the way for next time.
    fn compress(&mut self, mut ty: Type) -> Type {
        let root = self.find(ty);
        while let Node::Link(next) = self.nodes[ty]
            && next != root
        {
            self.overwrite(ty, Node::Link(root));
            ty = next;
        }
        root
    }

    /// `None` for a variable.
    pub fn view(&self, ty: Type) -> Option<(Head, &[Type])> {
        match &self.nodes[self.find(ty)] {
            Node::Apply { head, arguments, .. } => Some((*head, arguments)),
            _ => None,
        }
    }

    pub fn head(&self, ty: Type) -> Option<Head> {
        self.view(ty).map(|(head, _)| head)
    }

    pub fn arguments(&self, ty: Type) -> Vec<Type> {
        self.view(ty).map_or(Vec::new(), |(_, arguments)| arguments.to_vec())
    }

    /// A function's parameter and result.
    pub fn as_function(&self, ty: Type) -> Option<(Type, Type)> {
        match self.view(ty)? {
            (Head::Function, &[parameter, result]) => Some((parameter, result)),
            _ => None,
        }
    }

    /// The type of a curried function's parameter, counted from 0.
    pub fn parameter(&self, function: Type, position: usize) -> Option<Type> {
        let rest = (0..position).try_fold(function, |rest, _| Some(self.as_function(rest)?.1))?;
        Some(self.as_function(rest)?.0)
    }

    pub fn ground_size(&self, ty: Type) -> Option<usize> {
        match self.nodes[self.find(ty)] {
            Node::Apply { ground_size, .. } => ground_size,
            _ => None,
        }
    }

    pub fn is_too_large(&self, ty: Type) -> bool {
        self.ground_size(ty).unwrap_or_else(|| self.variables([ty]).1) > limits::TYPE_SIZE
    }

    /// `None` unless it is a variable.
    pub fn level(&self, ty: Type) -> Option<u32> {
        match self.nodes[self.find(ty)] {
            Node::Variable { level } => Some(level),
            _ => None,
        }
    }

    pub fn set_level(&mut self, variable: Type, level: u32) {
        self.nodes[variable] = Node::Variable { level };
    }

    /// The variables of these types, each once, and the number of distinct nodes around them.
    pub fn variables(&self, types: impl IntoIterator<Item = Type>) -> (Vec<Type>, usize) {
        let (mut variables, mut seen) = (Vec::new(), FxHashSet::default());
        let mut unvisited: Vec<Type> = types.into_iter().collect();
        while let Some(ty) = unvisited.pop() {
            let ty = self.find(ty);
            match &self.nodes[ty] {
                Node::Apply { ground_size: Some(_), .. } => {}
                _ if !seen.insert(ty) => {}
                Node::Apply { arguments, .. } => unvisited.extend(arguments.iter().rev()),
                _ => variables.push(ty),
            }
        }
        (variables, seen.len())
    }

    /// A copy with each variable replaced. `known` holds the replacements made so far.
    pub fn map(&mut self, ty: Type, known: &mut Substitution, other: &impl Fn(Type) -> Type) -> Type {
        let ty = self.compress(ty);
        self.trail.clear();
        if let Some(&replacement) = known.get(&ty) {
            return replacement;
        }
        let Node::Apply { head, arguments, ground_size } = self.nodes[ty].clone() else { return other(ty) };
        if ground_size.is_some() {
            return ty;
        }
        let arguments: Vec<Type> =
            arguments.iter().map(|&argument| self.map(argument, known, other)).collect();
        let copy = self.apply(head, &arguments);
        known.insert(ty, copy);
        copy
    }

    pub fn substitute(&mut self, ty: Type, parameters: &[Type], arguments: &[Type]) -> Type {
        let mut known = parameters.iter().copied().zip(arguments.iter().copied()).collect();
        self.map(ty, &mut known, &|variable| variable)
    }

    /// A handle that is the same for equal types, as long as `shapes` is and nothing is unified.
    pub fn identity(&self, ty: Type, shapes: &mut Shapes) -> Type {
        let ty = self.find(ty);
        let Some((head, arguments)) = self.view(ty) else { return ty };
        if let Some(&known) = shapes.by_handle.get(&ty) {
            return known;
        }
        let arguments = arguments.iter().map(|&argument| self.identity(argument, shapes)).collect();
        let identity = *shapes.by_parts.entry((head, arguments)).or_insert(ty);
        shapes.by_handle.insert(ty, identity);
        identity
    }

    /// Makes two types equal, or changes nothing.
    pub fn unify(&mut self, left: Type, right: Type) -> Result<(), Mismatch> {
        let outcome = self.merge(left, right);
        if outcome.is_err() {
            self.undo();
        }
        self.trail.clear();
        outcome
    }

    pub fn can_unify(&mut self, left: Type, right: Type) -> bool {
        let outcome = self.merge(left, right);
        self.undo();
        outcome.is_ok()
    }

    fn undo(&mut self) {
        while let Some((ty, node)) = self.trail.pop() {
            self.nodes[ty] = node;
        }
    }

    fn overwrite(&mut self, ty: Type, node: Node) {
        self.trail.push((ty, std::mem::replace(&mut self.nodes[ty], node)));
    }

    fn merge(&mut self, left: Type, right: Type) -> Result<(), Mismatch> {
        let (left, right) = (self.compress(left), self.compress(right));
        if left == right {
            return Ok(());
        }
        // Binding the newer of two variables keeps chains of links short.
        let (older, newer) = (left.min(right), left.max(right));
        match (self.nodes[older].clone(), self.nodes[newer].clone()) {
            (_, Node::Variable { level }) if level != GENERIC => self.bind(newer, level, older),
            (Node::Variable { level }, _) if level != GENERIC => self.bind(older, level, newer),
            (
                Node::Apply { head, arguments, .. },
                Node::Apply { head: other, arguments: others, ground_size },
            ) if head == other && arguments.len() == others.len() => {
                arguments
                    .iter()
                    .zip(others.iter())
                    .try_for_each(|(&left, &right)| self.merge(left, right))?;
                let (from, to) = if ground_size.is_some() { (older, newer) } else { (newer, older) };
                self.overwrite(from, Node::Link(to));
                Ok(())
            }
            _ => Err(Mismatch::Different),
        }
    }

    fn bind(&mut self, variable: Type, level: u32, ty: Type) -> Result<(), Mismatch> {
        if self.ground_size(ty).is_none() {
            let (variables, size) = self.variables([ty]);
            if size > limits::TYPE_SIZE {
                return Err(Mismatch::TooLarge);
            }
            for inner in variables {
                if inner == variable {
                    return Err(Mismatch::Infinite);
                }
                if self.level(inner).is_some_and(|inner| inner > level && inner != GENERIC) {
                    self.overwrite(inner, Node::Variable { level });
                }
            }
        }
        self.overwrite(variable, Node::Link(ty));
        Ok(())
    }
}
