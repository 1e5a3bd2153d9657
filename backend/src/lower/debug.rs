//! DWARF line tables, so that debuggers and profilers show the source.

use cranelift_entity::PrimaryMap;
use idopt_core::{FileId, Sources, Span};
use inkwell::context::Context;
use inkwell::debug_info::{
    AsDIScope, DIFile, DIFlags, DIFlagsConstants, DILocation, DISubprogram, DWARFEmissionKind,
    DWARFSourceLanguage, DebugInfoBuilder, debug_metadata_version,
};
use inkwell::module::FlagBehavior;
use inkwell::values::FunctionValue;

use super::Unit;

const DWARF_VERSION: u32 = 4;

pub struct DebugInfo<'c> {
    context: &'c Context,
    builder: DebugInfoBuilder<'c>,
    sources: &'c Sources,
    files: PrimaryMap<FileId, DIFile<'c>>,
    is_optimized: bool,
}

impl<'c> DebugInfo<'c> {
    pub(super) fn new(unit: &Unit<'c>, sources: &'c Sources, entry: Span) -> Self {
        for (flag, value) in
            [("Debug Info Version", debug_metadata_version()), ("Dwarf Version", DWARF_VERSION)]
        {
            if unit.llvm.get_flag(flag).is_none() {
                let value = unit.context.i32_type().const_int(value.into(), false);
                unit.llvm.add_basic_value_flag(flag, FlagBehavior::Warning, value);
            }
        }
        let folder = std::env::current_dir().unwrap_or_default();
        let (folder, is_optimized) = (folder.to_string_lossy(), unit.options.level > 0);
        // DWARF has no code for these languages, and every tool can show C's lines.
        let (language, kind, name) =
            (DWARFSourceLanguage::C, DWARFEmissionKind::Full, &sources.files[entry.file].name);
        let (builder, _) = unit.llvm.create_debug_info_builder(
            true,
            language,
            name,
            &folder,
            "idopt",
            is_optimized,
            "",
            0,
            "",
            kind,
            0,
            false,
            false,
            "",
            "",
        );
        let files = sources.files.values().map(|file| builder.create_file(&file.name, &folder)).collect();
        DebugInfo { context: unit.context, builder, sources, files, is_optimized }
    }

    pub fn describe(&self, function: FunctionValue<'c>, name: &str, span: Span) -> DISubprogram<'c> {
        let (file, line, flags) =
            (self.files[span.file], self.sources.locate(span).line as u32, DIFlags::ZERO);
        let (scope, ty) =
            (file.as_debug_info_scope(), self.builder.create_subroutine_type(file, None, &[], flags));
        let subprogram = self.builder.create_function(
            scope,
            name,
            None,
            file,
            line,
            ty,
            true,
            true,
            line,
            flags,
            self.is_optimized,
        );
        function.set_subprogram(subprogram);
        subprogram
    }

    /// Inlining has mixed the files, and only a block can name another file than its function's.
    pub fn locate(&self, function: DISubprogram<'c>, span: Span) -> DILocation<'c> {
        let place = self.sources.locate(span);
        let (line, column) = (place.line as u32, place.column as u32);
        let block = self.builder.create_lexical_block(
            function.as_debug_info_scope(),
            self.files[span.file],
            line,
            column,
        );
        self.builder.create_debug_location(self.context, line, column, block.as_debug_info_scope(), None)
    }

    pub fn finish(&self) {
        self.builder.finalize();
    }
}
