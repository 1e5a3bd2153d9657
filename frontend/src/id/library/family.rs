//! The endless families of the library, such as `make_k_nD_arrays` and `zipN`. A member is written
//! out in Id when a program first names it.

use idopt_core::Mutability::{Functional, TakeAndPut, WriteOnce};

use crate::array_name::ArrayName;
use crate::limits;

/// Members that a misspelt name may be near.
pub const COMMON_MEMBERS: [&str; 18] = [
    "make_array",
    "make_vector",
    "make_matrix",
    "I_array",
    "I_vector",
    "I_matrix",
    "mk_M_array",
    "mk_M_vector",
    "mk_M_matrix",
    "zip2",
    "unzip2",
    "map~array",
    "map~matrix",
    "foldl~array",
    "foldl~matrix",
    "fold~array",
    "fold~matrix",
    "foldr~array",
];

/// An overloaded name that has an instance for each kind of array.
#[derive(Clone, Copy)]
pub struct Family {
    pub name: &'static str,
    /// The parameter whose type picks the instance.
    pub array_parameter: usize,
    /// That parameter may be a tuple of arrays.
    pub takes_several: bool,
}

pub fn overloaded(key: &str) -> Option<Family> {
    const FAMILIES: [(&str, usize); 11] = [
        ("bounds", 0),
        ("select", 0),
        ("take", 0),
        ("eq", 1),
        ("map", 1),
        ("fold", 2),
        ("foldl", 2),
        ("foldr", 2),
        ("map_foldl", 2),
        ("map_foldr", 2),
        ("fill", 2),
    ];
    let (name, array_parameter) = FAMILIES.into_iter().find(|&(name, _)| name == key)?;
    Some(Family { name, array_parameter, takes_several: name == "fill" })
}

pub struct Member {
    /// The one spelling that all its synonyms share.
    pub name: String,
    pub text: String,
    pub has_effects: bool,
}

pub fn member(key: &str) -> Option<Member> {
    let width =
        |prefix| key.strip_prefix(prefix)?.parse().ok().filter(|it| (1..=limits::FAMILY_WIDTH).contains(it));
    let (name, text, has_effects) = if let Some(width) = width("zip") {
        (format!("zip{width}"), zip(width), false)
    } else if let Some(width) = width("unzip") {
        (format!("unzip{width}"), unzip(width), false)
    } else {
        let (prefix, rest) = match key.rfind('~') {
            Some(tilde) => key.split_at(tilde + 1),
            None => {
                key.split_at(["make_", "mk_"].iter().find(|it| key.starts_with(*it)).map_or(0, |it| it.len()))
            }
        };
        let mut arrays = ArrayName::parse(rest).filter(|arrays| arrays.is_within_limits())?;
        // The manual names `fill`'s instances both with and without the `I_`.
        if prefix == "fill~" && arrays.mutability == Functional {
            arrays.mutability = WriteOnce;
        }
        let has_effects = arrays.mutability != Functional && !matches!(prefix, "bounds~" | "select~");
        (format!("{prefix}{}", arrays.spelling()), array_member(prefix, arrays)?, has_effects)
    };
    Some(Member { text: text.replace("$name", &name), name, has_effects })
}

fn array_member(prefix: &str, arrays: ArrayName) -> Option<String> {
    let template = match (prefix, arrays.mutability, arrays.count) {
        ("make_", Functional, _) => {
            "typeof $name = ($Bounds) -> (($Index) -> ($Elements)) -> ($Arrays);
             defsubst $name ($bounds) f = {$keyword $bounds of [$index] = f ($index) || $generators};"
        }
        ("fill~", WriteOnce, _) => {
            "typeof $name = ($Bounds) -> (($Index) -> ($Elements)) -> ($Arrays) -> void;
             defsubst $name ($bounds) f ($arrays) = $for $values = f ($index); $stores $end;"
        }
        (_, _, 1) => single_array_template(prefix, arrays)?,
        _ => return None,
    };
    Some(expand(template, arrays))
}

fn single_array_template(
    prefix: &str,
    ArrayName { mutability, rank, .. }: ArrayName,
) -> Option<&'static str> {
    Some(match (prefix, mutability) {
        ("", WriteOnce | TakeAndPut) | ("mk_", TakeAndPut) => "typeof $name = ($Bounds) -> $Array *0;",
        ("bounds~", _) => "typeof $name = $Array *0 -> ($Bounds);",
        ("select~", Functional | WriteOnce) => {
            "typeof $name = $Array *0 -> ($Index) -> *0;
             defsubst $name a i = a[i];"
        }
        ("take~", TakeAndPut) => {
            "typeof $name = $Array *0 -> ($Index) -> *0;
             defsubst $name a i = a![i];"
        }
        ("eq~", Functional) => {
            "typeof $name = (*0 -> *0 -> bool) -> $Array *0 -> $Array *0 -> bool;
             defsubst $name equal a b =
               { $bounds = bounds a; $other_bounds = bounds b; z = True
                 in if $same_bounds then $carry z and equal a[$index] b[$index] $carried else False };"
        }
        ("map~", Functional) => {
            "typeof $name = (*0 -> *1) -> $Array *0 -> $Array *1;
             defsubst $name f a = { $bounds = bounds a in {$keyword $bounds of [$index] = f a[$index] || $generators} };"
        }
        // The rows' results are folded in turn, so they must have the type of the elements.
        ("fold~", Functional) if rank > 1 => {
            "typeof $name = (*0 -> *0 -> *0) -> *0 -> $Array *0 -> *0;
             defsubst $name f start a = { $bounds = bounds a in $rows a[$index] $folded };"
        }
        ("foldl~" | "fold~", Functional) => {
            "typeof $name = (*0 -> *1 -> *0) -> *0 -> $Array *1 -> *0;
             defsubst $name f z a = { $bounds = bounds a in $carry f z a[$index] $carried };"
        }
        ("foldr~", Functional) => {
            "typeof $name = (*0 -> *1 -> *1) -> *1 -> $Array *0 -> *1;
             defsubst $name f z a = { $bounds = bounds a in $back f a[$index] z $carried };"
        }
        ("map_foldl~", Functional) => {
            "typeof $name = (*0 -> *1 -> (*0, *2)) -> *0 -> $Array *1 -> (*0, $Array *2);
             defsubst $name f z a =
               { $bounds = bounds a; b = $IArray ($bounds)
                 in $carry { w, y = f z a[$index]; b[$index] = y in w } $carried,
                    {$keyword $bounds of [$index] = b[$index] || $generators} };"
        }
        ("map_foldr~", Functional) => {
            "typeof $name = (*1 -> *0 -> (*2, *0)) -> *0 -> $Array *1 -> ($Array *2, *0);
             defsubst $name f z a =
               { $bounds = bounds a; b = $IArray ($bounds)
                 in {$keyword $bounds of [$index] = b[$index] || $generators},
                    $back { y, w = f a[$index] z; b[$index] = y in w } $carried };"
        }
        ("~clear_element~", WriteOnce | TakeAndPut) => "typeof $name = $Array *0 -> ($Index) -> void;",
        ("~clear~", WriteOnce | TakeAndPut) => {
            "typeof $name = $Array *0 -> $Array *0;
             defsubst $name a = { $bounds = bounds a; $for _ = ~clear_element~$Array a ($index) $end --- in a };"
        }
        ("~copy~", WriteOnce) => {
            "typeof $name = $Array *0 -> $Array *0;
             defsubst $name a = { $bounds = bounds a; b = $Array ($bounds); $for b[$index] = a[$index] $end in b };"
        }
        ("~copy~", TakeAndPut) => {
            "typeof $name = $Array *0 -> $Array *0;
             defsubst $name a =
               { $bounds = bounds a; b = mk_$Array ($bounds); $for b![$index] = a!![$index] $end in b };"
        }
        _ => return None,
    })
}

/// `$for` and `$end` enclose statements for every index. `$carry` (or `$back`, from the last index
/// down) and `$carried` enclose the next value of `z`, and stand for its final value. `$rows`
/// and `$folded` enclose an element, and fold each dimension from `start`.
fn expand(template: &str, arrays: ArrayName) -> String {
    let dimensions = |pattern, separator| numbered(arrays.rank, pattern, separator);
    let each_array = |pattern, separator| numbered(arrays.count, pattern, separator);
    let one = ArrayName { count: 1, ..arrays };
    // A word comes before the words that it contains or starts with.
    let words = [
        ("$Arrays", each_array("$Array *#", ", ")),
        ("$Array", one.spelling()),
        ("$IArray", ArrayName { mutability: WriteOnce, ..one }.spelling()),
        ("$Bounds", dimensions("(int, int)", ", ")),
        ("$Index", dimensions("int", ", ")),
        ("$Elements", each_array("*#", ", ")),
        ("$keyword", arrays.spelling()),
        ("$arrays", each_array("a#", ", ")),
        ("$values", each_array("v#", ", ")),
        ("$stores", each_array("a#[$index] = v#", "; ")),
        ("$bounds", dimensions("(l#, u#)", ", ")),
        ("$other_bounds", dimensions("(m#, v#)", ", ")),
        ("$same_bounds", dimensions("l# == m# and u# == v#", " and ")),
        ("$index", dimensions("i#", ", ")),
        ("$generators", dimensions("i# <- l# to u#", "; ")),
        ("$for", dimensions("{for i# <- l# to u# do", " ")),
        ("$end", dimensions("}", "")),
        ("$carry", dimensions("{for i# <- l# to u# do next z =", " ")),
        ("$back", dimensions("{for i# <- u# downto l# do next z =", " ")),
        ("$rows", dimensions("{ z = start in {for i# <- l# to u# do next z = f z", " ")),
        ("$folded", dimensions("finally z} }", " ")),
        ("$carried", dimensions("finally z}", " ")),
    ];
    let template = template.replace("\n             ", "\n");
    words.iter().fold(template, |text, (word, meaning)| text.replace(word, meaning))
}

fn zip(width: usize) -> String {
    let each = |pattern, separator| numbered(width, pattern, separator);
    let (lists, elements) = (each("list *#", " -> "), each("*#", ", "));
    format!(
        "typeof $name = {lists} -> list ({elements});\n\
         def $name {} = ({}) : $name {}\n  | $name {} = Nil\n  \
         |.. $name {} = error \"$name: the lists differ in length\";",
        each("(x#:rest#)", " "),
        each("x#", ", "),
        each("rest#", " "),
        each("Nil", " "),
        each("_", " "),
    )
}

fn unzip(width: usize) -> String {
    let each = |pattern| numbered(width, pattern, ", ");
    let (elements, lists) = (each("*#"), each("list *#"));
    let columns = each("{: x# || $row <- rows}").replace("$row", &each("x#"));
    format!("typeof $name = list ({elements}) -> ({lists});\ndefsubst $name rows = {columns};")
}

/// Copies of a pattern, with 1, 2 and so on in place of its `#`.
fn numbered(count: usize, pattern: &str, separator: &str) -> String {
    (1..=count).map(|number| pattern.replace('#', &number.to_string())).collect::<Vec<_>>().join(separator)
}
