//! Writes the TPC-H benchmark's tables, schema and queries.

use std::collections::HashSet;
use std::path::Path;

use arrow::array::RecordBatchReader;
use datafusion_zk::{Error, Progress, Result};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use rayon::prelude::*;
use tpchgen::generators::{
    CustomerGenerator, LineItemGenerator, NationGenerator, OrderGenerator, PartGenerator, PartSuppGenerator,
    RegionGenerator, SupplierGenerator,
};
use tpchgen_arrow::{
    CustomerArrow, LineItemArrow, NationArrow, OrderArrow, PartArrow, PartSuppArrow, RegionArrow, SupplierArrow,
};

use super::destination::{Kind, OutputFile, refuse_inside_database};
use super::files::failure;
use super::output::note;
use super::progress::Bars;

const SCHEMA: &str = include_str!("../../tpch/schema.sql");

macro_rules! queries {
    ($($name:literal)*) => { [$(($name, include_str!(concat!("../../tpch/queries/", $name, ".sql")))),*] };
}

pub const QUERIES: [(&str, &str); 22] = queries!(
    "q01" "q02" "q03" "q04" "q05" "q06" "q07" "q08" "q09" "q10" "q11"
    "q12" "q13" "q14" "q15" "q16" "q17" "q18" "q19" "q20" "q21" "q22"
);

type Generate = fn(f64) -> Box<dyn RecordBatchReader>;

const TABLES: [(&str, Generate); 8] = [
    ("lineitem", |scale| Box::new(LineItemArrow::new(LineItemGenerator::new(scale, 1, 1)))),
    ("region", |scale| Box::new(RegionArrow::new(RegionGenerator::new(scale, 1, 1)))),
    ("nation", |scale| Box::new(NationArrow::new(NationGenerator::new(scale, 1, 1)))),
    ("supplier", |scale| Box::new(SupplierArrow::new(SupplierGenerator::new(scale, 1, 1)))),
    ("orders", |scale| Box::new(OrderArrow::new(OrderGenerator::new(scale, 1, 1)))),
    ("partsupp", |scale| Box::new(PartSuppArrow::new(PartSuppGenerator::new(scale, 1, 1)))),
    ("part", |scale| Box::new(PartArrow::new(PartGenerator::new(scale, 1, 1)))),
    ("customer", |scale| Box::new(CustomerArrow::new(CustomerGenerator::new(scale, 1, 1)))),
];

pub fn write(scale: f64, out: &Path, bars: &Bars) -> Result<()> {
    if !(0.001..=100.0).contains(&scale) {
        return Err(Error::Input(format!("the scale is {scale}, but must be from 0.001 to 100")));
    }
    if super::s3::url(out).is_some() {
        return Err(Error::Input("`tpch` writes only to a folder on this machine".into()));
    }
    let folder = out.join("queries");
    refuse_inside_database(&folder)?;
    std::fs::create_dir_all(&folder).map_err(|error| failure("create", &folder, error))?;
    // Nothing is written unless all of it may be.
    let table = |(name, generate): &(&str, Generate)| {
        OutputFile::new(&out.join(format!("{name}.parquet")), &Kind::Table(generate(scale).schema()), &[])
    };
    let query =
        |(name, sql): &(&str, &str)| OutputFile::new(&folder.join(format!("{name}.sql")), &Kind::Text(&[sql]), &[]);
    let tables = TABLES.iter().map(table).collect::<Result<Vec<_>>>()?;
    let queries = QUERIES.iter().map(query).collect::<Result<Vec<_>>>()?;
    let schema_file = OutputFile::new(&out.join("schema.sql"), &Kind::Text(&[SCHEMA, &without_pair_key()]), &[])?;

    bars.begin("generating tables", TABLES.len() as u64);
    TABLES
        .par_iter()
        .zip(&tables)
        .try_for_each(|((_, generate), file)| write_table(file, generate(scale)).inspect(|()| bars.step()))?;
    bars.clear();
    schema_file.write(schema(scale).as_bytes())?;
    QUERIES.iter().zip(queries).try_for_each(|((_, sql), file)| file.write(sql.as_bytes()))
}

fn write_table(destination: &OutputFile, batches: Box<dyn RecordBatchReader>) -> Result<()> {
    destination.write_with(|file, path| {
        let cannot = |error| failure("write", path, error);
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        let mut writer = ArrowWriter::try_new(file, batches.schema(), Some(properties)).map_err(cannot)?;
        for batch in batches {
            writer.write(&batch?).map_err(cannot)?;
        }
        writer.close().map(drop).map_err(cannot)
    })
}

/// With few suppliers, the standard's formula gives some part the same supplier twice.
fn schema(scale: f64) -> String {
    let mut seen = HashSet::new();
    let is_unique = |row: tpchgen::generators::PartSupp| seen.insert((row.ps_partkey, row.ps_suppkey));
    if scale >= 0.1 || PartSuppGenerator::new(scale, 1, 1).iter().all(is_unique) {
        return SCHEMA.to_owned();
    }
    note(format!("at scale {scale} partsupp repeats its primary key, so schema.sql doesn't declare it"));
    without_pair_key()
}

fn without_pair_key() -> String {
    let lines: Vec<_> = SCHEMA.lines().filter(|line| !line.contains("(ps_partkey, ps_suppkey)")).collect();
    lines.join("\n").replace(",\n);", "\n);") + "\n"
}
