//! What a program carries besides its code: its interface, and the places that messages name.
//!
//! The compiler encodes it into the object file. Both ends come from one build, so the encoding has
//! no version and decoding trusts it.

#[derive(Clone, Debug, PartialEq)]
pub struct Description {
    pub parameters: Vec<Field>,
    pub result: Shape,
    pub prints_result: bool,
    /// A whole float prints as an integer does.
    pub has_one_number_type: bool,
    pub data: Vec<Data>,
    pub sites: Vec<Site>,
    pub lines: Vec<Line>,
    /// An executable's defaults. A loop bound of 0 stands for the built-in one.
    pub loop_bound: usize,
    pub stats: bool,
    /// The code notes which loop it is in.
    pub profile: bool,
}

/// A source type as laid out in words. Each shape takes one, except as noted.
#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    Scalar(Scalar),
    /// Takes those of its components, in turn.
    Tuple(Vec<Shape>),
    /// An object whose slots hold the inner shape.
    Boxed(Box<Shape>),
    /// Takes one array for each word that its element takes.
    Array(usize, Box<Shape>),
    /// An index into [`Description::data`].
    Data(usize),
    /// Takes the words of a constructor's fields, in turn, and then so many more that do not print.
    Unboxed(Style, Constructor, usize),
}

impl Shape {
    pub fn words(&self) -> usize {
        match self {
            Shape::Tuple(components) => components.iter().map(Shape::words).sum(),
            Shape::Array(_, element) => element.words(),
            Shape::Unboxed(_, constructor, spare) => constructor.words() + spare,
            _ => 1,
        }
    }

    /// What each word is, if all are scalars or arrays of scalars.
    pub fn leaves(&self) -> Option<Vec<Leaf>> {
        match self {
            Shape::Scalar(scalar) => Some(vec![Leaf { scalar: *scalar, rank: 0 }]),
            Shape::Tuple(components) => {
                Some(components.iter().map(Shape::leaves).collect::<Option<Vec<_>>>()?.concat())
            }
            Shape::Array(rank, element) => element
                .leaves()?
                .into_iter()
                .map(|leaf| (leaf.rank == 0).then_some(Leaf { rank: *rank, ..leaf }))
                .collect(),
            Shape::Boxed(_) | Shape::Data(_) | Shape::Unboxed(..) => None,
        }
    }
}

/// A scalar, or with a rank above 0 an array of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Leaf {
    pub scalar: Scalar,
    pub rank: usize,
}

impl Leaf {
    pub fn is_numeric(&self) -> bool {
        matches!(self.scalar, Scalar::Int | Scalar::Float | Scalar::Bool)
    }
}

/// How a part of the description is written and read back.
pub trait Encoded: Sized {
    fn encode(&self, bytes: &mut Vec<u8>);
    fn decode(bytes: &mut &[u8]) -> Self;
}

macro_rules! encoded_fields {
    ($name:ident { $($field:ident),* }) => {
        impl Encoded for $name {
            fn encode(&self, bytes: &mut Vec<u8>) {
                $(self.$field.encode(bytes);)*
            }

            fn decode(bytes: &mut &[u8]) -> Self {
                $name { $($field: Encoded::decode(bytes)),* }
            }
        }
    };
}

macro_rules! encoded_enum {
    ($name:ident { $($variant:ident),* }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $name { $($variant),* }

        impl Encoded for $name {
            fn encode(&self, bytes: &mut Vec<u8>) {
                (*self as usize).encode(bytes);
            }

            fn decode(bytes: &mut &[u8]) -> Self {
                [$($name::$variant),*][usize::decode(bytes)]
            }
        }
    };
}

encoded_enum!(Scalar { Void, Bool, Int, Float, Char, String, Symbol, Stream, Function });
encoded_enum!(Style { Algebraic, Record, List, Delay, Tagged, Rows });

#[derive(Clone, Debug, PartialEq)]
pub struct Data {
    pub style: Style,
    /// By tag.
    pub constructors: Vec<Constructor>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Constructor {
    pub name: String,
    pub fields: Vec<Field>,
}

impl Constructor {
    pub fn words(&self) -> usize {
        self.fields.iter().map(|field| field.shape.words()).sum()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    pub name: String,
    pub shape: Shape,
}

/// A stretch of one source line, in characters from column 1.
#[derive(Clone, Debug, PartialEq)]
pub struct Site {
    /// An index into [`Description::lines`].
    pub line: usize,
    pub column: usize,
    pub width: usize,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Line {
    pub file: String,
    pub number: usize,
    pub text: String,
    pub is_library: bool,
}

encoded_fields!(Description {
    parameters,
    result,
    prints_result,
    has_one_number_type,
    data,
    sites,
    lines,
    loop_bound,
    stats,
    profile
});
encoded_fields!(Data { style, constructors });
encoded_fields!(Constructor { name, fields });
encoded_fields!(Field { name, shape });
encoded_fields!(Site { line, column, width });
encoded_fields!(Line { file, number, text, is_library });

impl Encoded for Shape {
    fn encode(&self, bytes: &mut Vec<u8>) {
        fn tagged(tag: usize, payload: &impl Encoded, bytes: &mut Vec<u8>) {
            tag.encode(bytes);
            payload.encode(bytes);
        }
        match self {
            Shape::Scalar(scalar) => tagged(0, scalar, bytes),
            Shape::Tuple(components) => tagged(1, components, bytes),
            Shape::Boxed(inner) => tagged(2, &**inner, bytes),
            Shape::Data(data) => tagged(3, data, bytes),
            Shape::Unboxed(style, constructor, spare) => {
                tagged(4, style, bytes);
                constructor.encode(bytes);
                spare.encode(bytes);
            }
            Shape::Array(rank, element) => tagged(5 + rank, &**element, bytes),
        }
    }

    fn decode(bytes: &mut &[u8]) -> Self {
        match usize::decode(bytes) {
            0 => Shape::Scalar(Encoded::decode(bytes)),
            1 => Shape::Tuple(Encoded::decode(bytes)),
            2 => Shape::Boxed(Box::new(Encoded::decode(bytes))),
            3 => Shape::Data(Encoded::decode(bytes)),
            4 => Shape::Unboxed(Encoded::decode(bytes), Encoded::decode(bytes), Encoded::decode(bytes)),
            tag => Shape::Array(tag - 5, Box::new(Encoded::decode(bytes))),
        }
    }
}

/// Seven bits to a byte, the lowest first.
impl Encoded for usize {
    fn encode(&self, bytes: &mut Vec<u8>) {
        let rest = self >> 7;
        bytes.push(*self as u8 & 0x7f | u8::from(rest != 0) << 7);
        if rest != 0 {
            rest.encode(bytes);
        }
    }

    fn decode(bytes: &mut &[u8]) -> Self {
        let byte = usize::from(bytes[0]);
        *bytes = &bytes[1..];
        if byte < 0x80 { byte } else { byte & 0x7f | usize::decode(bytes) << 7 }
    }
}

impl Encoded for bool {
    fn encode(&self, bytes: &mut Vec<u8>) {
        usize::from(*self).encode(bytes);
    }

    fn decode(bytes: &mut &[u8]) -> Self {
        usize::decode(bytes) != 0
    }
}

impl Encoded for String {
    fn encode(&self, bytes: &mut Vec<u8>) {
        self.len().encode(bytes);
        bytes.extend(self.as_bytes());
    }

    fn decode(bytes: &mut &[u8]) -> Self {
        let length = usize::decode(bytes);
        let text;
        (text, *bytes) = bytes.split_at(length);
        String::from_utf8_lossy(text).into_owned()
    }
}

impl<T: Encoded> Encoded for Vec<T> {
    fn encode(&self, bytes: &mut Vec<u8>) {
        self.len().encode(bytes);
        self.iter().for_each(|item| item.encode(bytes));
    }

    fn decode(bytes: &mut &[u8]) -> Self {
        (0..usize::decode(bytes)).map(|_| T::decode(bytes)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_description_reads_back() {
        let pair = Shape::Tuple(vec![Shape::Scalar(Scalar::Float), Shape::Boxed(Box::new(Shape::Data(300)))]);
        let field = Field { name: "größe".into(), shape: Shape::Array(2, Box::new(pair)) };
        let description = Description {
            parameters: vec![field.clone()],
            result: Shape::Scalar(Scalar::Function),
            prints_result: true,
            has_one_number_type: false,
            data: vec![Data {
                style: Style::Record,
                constructors: vec![Constructor { name: "R".into(), fields: vec![field] }],
            }],
            sites: vec![Site { line: 0, column: 128, width: 127 }],
            lines: vec![Line { file: "a b.id".into(), number: 16384, text: "x".into(), is_library: false }],
            loop_bound: usize::MAX,
            stats: false,
            profile: true,
        };
        let mut bytes = Vec::new();
        description.encode(&mut bytes);
        assert_eq!(Description::decode(&mut &bytes[..]), description);
    }
}
