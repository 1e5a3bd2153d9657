//! Arrays from and to NumPy's files.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, ErrorKind, Seek, Write};

use npyz::{AutoSerialize, DType, Deserialize, NpyFile, Order, TypeChar, WriteOptions, WriterBuilder};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::npy_header;
use crate::Var;
use crate::array::{Array, Dimension};
use crate::description::{Leaf, Scalar};
use crate::failure::out_of_memory;
use crate::memory::{self, Gc};

const BUFFER_BYTES: usize = 256 << 10;

/// Reads an array of ints, floats or bools, with lower bounds 1.
pub fn read(path: &str, Leaf { scalar, rank }: Leaf) -> Result<Gc<Array>, String> {
    let file = File::open(path).map_err(|error| format!("it cannot be opened: {error}"))?;
    let metadata = file.metadata().map_err(|error| error.to_string())?;
    let mut reader = BufReader::with_capacity(BUFFER_BYTES, file);
    let header = npy_header::read(&mut reader)?;
    let shape = header.shape().to_vec();
    if shape.len() != rank {
        return Err(format!(
            "it has rank {} (shape {shape:?}), and the program needs rank {rank}",
            shape.len()
        ));
    }
    let DType::Plain(ty) = header.dtype() else { return Err("its elements are records".into()) };
    let length = shape.iter().try_fold(1u64, |length, &extent| length.checked_mul(extent));
    let length = length
        .filter(|_| shape.iter().all(|&extent| extent <= i64::MAX as u64))
        .ok_or("its shape is impossible")?;
    let (has, needs) = (
        metadata.len().saturating_sub(reader.stream_position().unwrap_or(0)),
        length.saturating_mul(ty.size_field()),
    );
    if metadata.is_file() && has < needs {
        return Err(format!(
            "it is truncated: its shape {shape:?} needs {needs} bytes of data, and it has {has}"
        ));
    }

    let source = Source { file: NpyFile::with_header(header, reader), length: length as usize };
    let int =
        |value: i64| Some(if scalar == Scalar::Float { (value as f64).to_bits() } else { value as u64 });
    let float = |value: f64| Some(value.to_bits());
    match (scalar, ty.type_char(), ty.size_field()) {
        (Scalar::Bool, TypeChar::Bool, 1) => source.load(|value: bool| Some(value.into())),
        (Scalar::Bool, ..) => Err(format!("its elements have the type '{ty}', and the program needs bools")),
        (Scalar::Float, TypeChar::Float, 8) => source.load(float),
        (Scalar::Float, TypeChar::Float, 4) => source.load(|value: f32| float(value.into())),
        (_, TypeChar::Int, 8) => source.load(int),
        (_, TypeChar::Int, 4) => source.load(|value: i32| int(value.into())),
        (_, TypeChar::Int, 2) => source.load(|value: i16| int(value.into())),
        (_, TypeChar::Int, 1) => source.load(|value: i8| int(value.into())),
        (Scalar::Float, TypeChar::Uint, 8) => source.load(|value: u64| float(value as f64)),
        (_, TypeChar::Uint, 8) => source.load(|value: u64| int(value.try_into().ok()?)),
        (_, TypeChar::Uint, 4) => source.load(|value: u32| int(value.into())),
        (_, TypeChar::Uint, 2) => source.load(|value: u16| int(value.into())),
        (_, TypeChar::Uint, 1) => source.load(|value: u8| int(value.into())),
        (Scalar::Float, ..) => Err(format!(
            "its elements have the type '{ty}', and the program needs float32, float64 or integers"
        )),
        _ => Err(format!("its elements have the type '{ty}', and the program needs integers")),
    }
}

struct Source {
    file: NpyFile<BufReader<File>>,
    length: usize,
}

impl Source {
    fn load<T: Deserialize>(self, to_word: impl Fn(T) -> Option<u64>) -> Result<Gc<Array>, String> {
        if self.length > memory::limit() / 8 {
            out_of_memory();
        }
        let extents: Vec<_> = self.file.shape().iter().map(|&extent| extent as usize).collect();
        let array = Array::new(extents.iter().map(|&extent| Dimension { lower: 1, extent }), self.length, 0);
        let mut position = Position::new(if self.file.order() == Order::Fortran {
            &extents
        } else {
            std::slice::from_ref(&self.length)
        });
        for value in self.file.data::<T>().map_err(|error| error.to_string())? {
            let value = value.map_err(|error| match error.kind() {
                ErrorKind::UnexpectedEof => "it is truncated".into(),
                _ => error.to_string(),
            })?;
            array.words()[position.advance()]
                .set(to_word(value).ok_or("an element is too large for an int")?);
        }
        Ok(array)
    }
}

/// Walks a row-major array with the first index changing fastest.
struct Position {
    /// For each axis: the index, the extent and the stride.
    axes: Vec<(usize, usize, usize)>,
    offset: usize,
}

impl Position {
    fn new(extents: &[usize]) -> Self {
        let stride = |axis: usize| {
            extents[axis + 1..].iter().fold(1, |stride: usize, &extent| stride.wrapping_mul(extent))
        };
        Position {
            axes: extents.iter().enumerate().map(|(axis, &extent)| (0, extent, stride(axis))).collect(),
            offset: 0,
        }
    }

    /// The offset of the element in hand, before moving on.
    fn advance(&mut self) -> usize {
        let current = self.offset;
        for (index, extent, stride) in &mut self.axes {
            if *index + 1 < *extent {
                (*index, self.offset) = (*index + 1, self.offset + *stride);
                break;
            }
            self.offset -= std::mem::take(index) * *stride;
        }
        current
    }
}

/// Writes the members `arr_0`, `arr_1` and so on, as `numpy.savez` does. Each word is what its leaf says.
pub fn write_archive(leaves: &[Leaf], words: &[Var<u64>], file: File) -> io::Result<()> {
    let mut archive = ZipWriter::new_stream(file);
    for (at, (&leaf, word)) in leaves.iter().zip(words).enumerate() {
        archive.start_file(format!("arr_{at}.npy"), SimpleFileOptions::default().large_file(true))?;
        write_leaf(leaf, word, &mut archive)?;
    }
    Ok(archive.finish().map(drop)?)
}

pub fn write_leaf(leaf: Leaf, word: &Var<u64>, out: &mut dyn Write) -> io::Result<()> {
    fn write<T: AutoSerialize>(
        shape: &[u64],
        values: impl Iterator<Item = T>,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let mut out = BufWriter::with_capacity(BUFFER_BYTES, out);
        let mut writer = WriteOptions::new().default_dtype().shape(shape).writer(&mut out).begin_nd()?;
        writer.extend(values)?;
        writer.finish().and_then(|()| out.flush())
    }
    // SAFETY: a leaf with a rank is an array.
    let array = (leaf.rank > 0).then(|| unsafe { Array::from_bits(word.get()) });
    let shape: Vec<_> =
        array.iter().flat_map(|array| array.dimensions()).map(|each| each.extent as u64).collect();
    let words = (0..array.map_or(1, Array::length)).map(|at| array.map_or(word.get(), |array| array.get(at)));
    match leaf.scalar {
        Scalar::Float => write(&shape, words.map(f64::from_bits), out),
        Scalar::Bool => write(&shape, words.map(|word| word & 1 != 0), out),
        _ => write(&shape, words.map(|word| word as i64), out),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fortran_order_changes_the_first_index_fastest() {
        let mut position = Position::new(&[2, 1, 3]);
        assert_eq!([(); 6].map(|()| position.advance()), [0, 3, 1, 4, 2, 5]);
    }
}
