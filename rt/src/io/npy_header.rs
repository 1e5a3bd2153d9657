//! The header of a `.npy` file. NumPy reads more spellings than it writes, and more than `npyz` knows,
//! so the header is put into the usual spelling first.

use std::io::{self, ErrorKind, Read};

use npyz::NpyHeader;
use py_literal::Value;

const MAGIC: &[u8] = b"\x93NUMPY";
/// NumPy itself reads no longer header.
const MOST_BYTES: usize = 10_000;
const NATIVE_ORDER: char = if cfg!(target_endian = "little") { '<' } else { '>' };

/// Each type's kind and size, and its other names in NumPy.
const SYNONYMS: [(&str, &[&str]); 11] = [
    ("b1", &["?", "bool"]),
    ("i1", &["b", "int8"]),
    ("i2", &["h", "int16"]),
    ("i4", &["i", "int32"]),
    ("i8", &["l", "q", "int", "int64"]),
    ("u1", &["B", "uint8"]),
    ("u2", &["H", "uint16"]),
    ("u4", &["I", "uint32"]),
    ("u8", &["L", "Q", "uint", "uint64"]),
    ("f4", &["f", "single", "float32"]),
    ("f8", &["d", "double", "float", "float64"]),
];

/// Leaves `file` at the first element.
pub fn read(file: &mut impl Read) -> Result<NpyHeader, String> {
    read_respelt(file).map_err(|error| match error.kind() {
        ErrorKind::UnexpectedEof => "it is truncated, or is not a .npy file".into(),
        _ => format!("it is not a .npy file ({})", error.to_string().lines().next().unwrap_or_default()),
    })
}

fn read_respelt(file: &mut impl Read) -> io::Result<NpyHeader> {
    let (mut start, mut length) = ([0; 8], [0; 4]);
    file.read_exact(&mut start)?;
    let length_bytes = match start.strip_prefix(MAGIC) {
        Some([1, 0]) => 2,
        Some([2 | 3, 0]) => 4,
        Some(_) => return Err(io::Error::other("its version is unknown")),
        None if start.starts_with(b"PK") => return Err(io::Error::other("it is an archive, such as .npz")),
        None => return Err(io::Error::other("numpy.save writes one")),
    };
    file.read_exact(&mut length[..length_bytes])?;
    let length = u32::from_le_bytes(length) as usize;
    if length > MOST_BYTES {
        return Err(io::Error::other("its header is too long"));
    }
    let mut text = vec![0; length];
    file.read_exact(&mut text)?;
    let text = respell(&String::from_utf8_lossy(&text));
    let text = text.ok_or_else(|| io::Error::other("its header is not a Python dictionary"))?;
    NpyHeader::from_reader(
        &[MAGIC, &[3, 0], &(text.len() as u32).to_le_bytes(), text.as_bytes()].concat()[..],
    )
}

fn respell(header: &str) -> Option<String> {
    let mut header: Value = without_python_2_marks(header).trim().parse().ok()?;
    let Value::Dict(entries) = &mut header else { return None };
    for entry in entries {
        if let (Value::String(key), Value::String(element)) = entry
            && key == "descr"
        {
            *element = usual_type(element);
        }
    }
    header.format_ascii().ok()
}

/// Python 2 wrote `2L` for a long integer and `u'shape'` for a Unicode string.
fn without_python_2_marks(header: &str) -> String {
    let characters: Vec<_> = format!(" {header} ").chars().collect();
    let is_mark =
        |around: &[char]| matches!(around, ['0'..='9', 'L', _] | [' ' | '{' | ',' | ':', 'u', '\'' | '"']);
    characters.windows(3).filter(|around| !is_mark(around)).map(|around| around[1]).collect()
}

fn usual_type(spelling: &str) -> String {
    let order = spelling.chars().next().filter(|order| matches!(order, '<' | '>')).unwrap_or(NATIVE_ORDER);
    let name = spelling.strip_prefix(['<', '>', '=', '|']).unwrap_or(spelling);
    let usual = SYNONYMS.iter().find(|(_, others)| others.contains(&name)).map_or(name, |&(usual, _)| usual);
    format!("{order}{usual}")
}
