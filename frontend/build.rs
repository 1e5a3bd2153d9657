fn main() -> Result<(), Box<dyn std::error::Error>> {
    // The whole folder, so that a new grammar is noticed. An unchanged one is not generated again.
    println!("cargo:rerun-if-changed=src");
    lalrpop::Configuration::new().use_cargo_dir_conventions().process()
}
