//! The file that `--out` names. Its suffix chooses the format, and it changes only once the new
//! contents are complete.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::{Path, PathBuf};

use super::npy;
use crate::Var;
use crate::array::Array;
use crate::description::{Description, Leaf, Scalar};
use crate::failure::Outcome;

/// Suffixes that promise a format which is not written. One that promises none, such as `.dat`, gets NumPy's.
const OTHER_FORMATS: &str = "arrow bmp bz2 feather fits gif gz h5 hdf hdf5 html jpeg jpg json jsonl mat md mtx nc \
    ods parquet pdf pgm pickle pkl png ppm pt rds safetensors svg tar tif tiff toml vti vtk vtu xls xlsx xml xz \
    yaml yml zarr zip zst";
/// As many symbolic links as Linux follows.
const MOST_LINKS: usize = 40;

#[derive(Clone, Copy)]
enum Format {
    Npy,
    Npz,
    /// A line for each row.
    Table {
        separator: char,
    },
}

pub struct Destination {
    path: PathBuf,
    /// The file that is written and then renamed. A device or a pipe has none.
    draft: Option<PathBuf>,
    leaves: Vec<Leaf>,
    format: Format,
}

impl Format {
    fn choose(path: &Path, leaves: &[Leaf]) -> Result<Self, String> {
        let suffix = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let format = match &*suffix {
            "npy" => Format::Npy,
            "npz" => Format::Npz,
            "csv" => Format::Table { separator: ',' },
            "tsv" => Format::Table { separator: '\t' },
            "txt" => Format::Table { separator: ' ' },
            _ if OTHER_FORMATS.split(' ').any(|other| other == suffix) => {
                return Err(format!(
                    "--out cannot write a .{suffix} file, only .npy, .npz, .csv, .tsv and .txt"
                ));
            }
            _ if leaves.len() == 1 => Format::Npy,
            _ => Format::Npz,
        };
        match (format, leaves) {
            (Format::Table { .. }, [Leaf { rank: rank @ 3.., .. }]) => {
                Err(format!("the result has {rank} dimensions, so --out needs a .npy file"))
            }
            (Format::Npz, _) | (_, [_]) => Ok(format),
            _ => Err(format!("the result has {} parts, so --out needs a .npz file", leaves.len())),
        }
    }
}

impl Destination {
    /// Refuses now what would otherwise be refused after the run.
    pub fn new(path: &Path, description: &Description) -> Result<Self, String> {
        let leaves = description.result.leaves().filter(|leaves| leaves.iter().all(Leaf::is_numeric));
        let leaves = leaves.ok_or("--out needs a result that is an array of ints, floats or bools, or a tuple of such arrays and numbers")?;
        let format = Format::choose(path, &leaves)?;
        let is_special = path.metadata().is_ok_and(|existing| !existing.is_file() && !existing.is_dir());
        let path = if is_special { path.into() } else { behind_links(path) };
        let draft = (!is_special).then(|| path.with_added_extension(format!("{}.part", std::process::id())));
        let destination = Destination { path, draft, leaves, format };
        destination.probe().map_err(|error| destination.complaint(error))?;
        Ok(destination)
    }

    fn probe(&self) -> io::Result<()> {
        let Some(draft) = &self.draft else { return Ok(()) };
        // Renaming would replace even a file that is protected against writing.
        match File::options().write(true).open(&self.path) {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
            _ => File::create_new(draft).and_then(|_| fs::remove_file(draft)),
        }
    }

    /// `words` are the entry's results, here and below.
    pub fn check_complete(&self, words: &[Var<u64>]) -> Outcome {
        // SAFETY: the leaves are those of the results.
        unsafe { Array::check_complete(&self.leaves, words) }
    }

    pub fn write(&self, words: &[Var<u64>]) -> Result<(), String> {
        let written = match &self.draft {
            None => File::create(&self.path).and_then(|file| self.write_to(file, words)),
            Some(draft) => File::create_new(draft).and_then(|file| {
                let written = (self.pass_on_ownership_and_mode(&file))
                    .and_then(|()| self.write_to(file, words))
                    .and_then(|()| fs::rename(draft, &self.path));
                written.inspect_err(|_| drop(fs::remove_file(draft)))
            }),
        };
        written.map_err(|error| self.complaint(error))
    }

    fn pass_on_ownership_and_mode(&self, draft: &File) -> io::Result<()> {
        let Ok(old) = self.path.metadata() else { return Ok(()) };
        // Only root may give a file away, and only a member may choose a group.
        let _ =
            fchown(draft, Some(old.uid()), Some(old.gid())).or_else(|_| fchown(draft, None, Some(old.gid())));
        // A file system with one fixed mode refuses to set any.
        if draft.metadata()?.mode() == old.mode() { Ok(()) } else { draft.set_permissions(old.permissions()) }
    }

    fn write_to(&self, mut file: File, words: &[Var<u64>]) -> io::Result<()> {
        match self.format {
            Format::Npy => npy::write_leaf(self.leaves[0], &words[0], &mut file),
            Format::Npz => npy::write_archive(&self.leaves, words, file),
            Format::Table { separator } => write_table(self.leaves[0], &words[0], separator, file),
        }
    }

    fn complaint(&self, error: io::Error) -> String {
        format!("cannot write '{}': {error}", self.path.display())
    }
}

/// Where a chain of symbolic links ends, whether or not a file is there yet.
fn behind_links(path: &Path) -> PathBuf {
    let follow = |link: &PathBuf| Some(link.parent()?.join(link.read_link().ok()?));
    std::iter::successors(Some(path.into()), follow).take(MOST_LINKS).last().expect("the path itself is one")
}

/// A vector is one column, and a bool is 0 or 1, as with `numpy.savetxt`.
fn write_table(leaf: Leaf, word: &Var<u64>, separator: char, file: File) -> io::Result<()> {
    // SAFETY: a leaf with a rank is an array.
    let array = (leaf.rank > 0).then(|| unsafe { Array::from_bits(word.get()) });
    let columns = array.and_then(|array| array.dimensions().get(1)).map_or(1, |columns| columns.extent);
    let mut out = BufWriter::new(file);
    for at in 0..array.map_or(1, Array::length) {
        let word = array.map_or(word.get(), |array| array.get(at));
        let after = if (at + 1) % columns == 0 { '\n' } else { separator };
        match leaf.scalar {
            Scalar::Float => write!(out, "{:?}{after}", f64::from_bits(word)),
            Scalar::Bool => write!(out, "{}{after}", word & 1),
            _ => write!(out, "{}{after}", word as i64),
        }?;
    }
    out.flush()
}
