//! Monomorphic types.

use std::collections::HashMap;
use std::ops::Index;

use cranelift_entity::{PrimaryMap, entity_impl};

/// An interned [`Type`]: equal types have equal handles.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TypeId(u32);
entity_impl!(TypeId, "type");

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DataId(u32);
entity_impl!(DataId, "data");

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Void,
    Bool,
    Int,
    Float,
    /// A Unicode scalar value.
    Char,
    String,
    /// A string that prints as `\name`.
    Symbol,
    /// An integer handle on an open stream.
    Stream,
    /// Two or more components. A tuple has no identity and is no more than its components: a tuple
    /// that never arrives is the same as a tuple of components that never arrive.
    Tuple(Vec<TypeId>),
    Function {
        parameter: TypeId,
        result: TypeId,
    },
    Array {
        mutability: Mutability,
        rank: u8,
        element: TypeId,
    },
    Data(DataId),
}

/// How the slots of an array, or a field, get their values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mutability {
    /// Defined together with the structure.
    Functional,
    /// An I-structure: written once, from anywhere.
    WriteOnce,
    /// An M-structure: emptied by a take and filled by a put.
    TakeAndPut,
}

/// One instance of an algebraic type, such as `list int`.
#[derive(Clone, Debug)]
pub struct DataType {
    pub name: String,
    pub style: DataStyle,
    /// A constructor's position is its tag.
    pub constructors: Vec<Constructor>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DataStyle {
    Algebraic,
    /// One constructor, with named fields.
    Record,
    /// [`NIL`] with no fields, and [`CONS`] with a head and a tail.
    List,
    /// One constructor with one field, which a lazy binding fills.
    Delay,
    /// A value of an untyped language. It prints as its constructor's name, or else as its one field.
    Tagged,
    /// One constructor, whose fields are an array and some leading indices. It prints as that part
    /// of the array, written as an array of arrays.
    Rows,
}

pub const NIL: u16 = 0;
pub const CONS: u16 = 1;

#[derive(Clone, Debug)]
pub struct Constructor {
    pub name: String,
    pub fields: Vec<Field>,
}

#[derive(Clone, Debug)]
pub struct Field {
    /// Empty outside records.
    pub name: String,
    pub ty: TypeId,
    pub mutability: Mutability,
}

#[derive(Clone, Debug, Default)]
pub struct Types {
    table: PrimaryMap<TypeId, Type>,
    interned: HashMap<Type, TypeId>,
    pub data: PrimaryMap<DataId, DataType>,
}

impl Types {
    pub fn intern(&mut self, ty: Type) -> TypeId {
        *self.interned.entry(ty).or_insert_with_key(|ty| self.table.push(ty.clone()))
    }

    /// The definition of `ty`, which must be a [`Type::Data`].
    pub fn data_type(&self, ty: TypeId) -> &DataType {
        match self[ty] {
            Type::Data(data) => &self.data[data],
            ref other => unreachable!("{other:?} is not a data type"),
        }
    }
}

impl Index<TypeId> for Types {
    type Output = Type;

    fn index(&self, ty: TypeId) -> &Type {
        &self.table[ty]
    }
}
