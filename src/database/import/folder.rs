//! Finds the tables in a folder of Parquet and CSV files.

use std::collections::BTreeMap;
use std::slice;
use std::sync::Arc;

use datafusion::common::TableReference;
use datafusion::datasource::file_format::FileFormat;
use datafusion::datasource::file_format::csv::CsvFormat;
use datafusion::datasource::file_format::parquet::ParquetFormat;
use datafusion::datasource::listing::{ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl};
use datafusion::prelude::SessionContext;
use futures::TryStreamExt;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore};
use url::Url;

use super::ddl;
use super::draft::Source;
use crate::database::location::{COMMITMENT, Location};
use crate::database::validate::quoted;
use crate::error::{Error, Result};

const SCHEMA: &str = "schema.sql";
const MAX_SCHEMA_BYTES: usize = 16 << 20;
const CSV: &str = "csv";
const PARQUET: &str = "parquet";

/// The data files of one table, all with one extension.
struct Files {
    files: Vec<ObjectMeta>,
    /// The table's folder, if the folders below it are partitions named `column=value`.
    partitioned: Option<Path>,
}

/// Registers the folder's tables with the context, and returns them with the folder's `schema.sql`.
pub async fn register(context: &SessionContext, location: &Location) -> Result<(Vec<Source>, Option<String>)> {
    let url = location.url()?;
    let root = ListingTableUrl::try_new(url.clone(), None)?;
    let store = context.runtime_env().object_store(&root)?;
    let found = find_tables(store.as_ref(), root.prefix()).await;
    let found = found.map_err(|why| Error::Input(format!("can't list `{}`: {why}", location.name())))?;
    if found.is_empty() {
        return Err(Error::Input(format!("`{}` holds no NAME.parquet, NAME.csv or folder of them", location.name())));
    }

    let mut sources = Vec::new();
    for (name, candidates) in found {
        let unreadable =
            |why: &dyn std::fmt::Display| Error::Input(format!("can't read table {}: {why}", quoted(&name)));
        let [table] = &candidates[..] else { return Err(unreadable(&"several files or folders have its name")) };
        let provider = table.provider(context, &store, &url).await.map_err(|why| unreadable(&why))?;
        let reference = TableReference::bare(name.as_str());
        context.register_table(reference.clone(), Arc::new(provider)).map_err(|why| unreadable(&Error::from(why)))?;
        sources.push(Source { reference, untyped: table.is_csv() });
    }
    let schema_sql = location.read(SCHEMA, MAX_SCHEMA_BYTES).await?.map(|bytes| String::from_utf8(bytes.into()));
    Ok((sources, schema_sql.transpose().map_err(|_| ddl::invalid("it isn't UTF-8 text"))?))
}

async fn find_tables(store: &dyn ObjectStore, root: &Path) -> object_store::Result<BTreeMap<String, Vec<Files>>> {
    let listing = store.list_with_delimiter(Some(root)).await?;
    let mut tables: BTreeMap<String, Vec<Files>> = BTreeMap::new();
    for file in listing.objects.into_iter().filter(|file| is_data(file, root)) {
        let stem = file.location.filename().and_then(|name| name.rsplit_once('.')).unwrap_or_default().0;
        tables.entry(stem.to_lowercase()).or_default().push(Files { files: vec![file], partitioned: None });
    }
    for folder in listing.common_prefixes.into_iter().filter(|folder| !is_hidden(folder, root)) {
        let mut files: Vec<ObjectMeta> = store.list(Some(&folder)).try_collect().await?;
        // A database that was written beside its source is no table.
        let is_database = files.iter().any(|file| file.location.filename() == Some(COMMITMENT));
        files.retain(|file| is_data(file, root));
        if is_database || files.is_empty() {
            continue;
        }
        files.sort_by(|a, b| a.location.cmp(&b.location));
        let in_partition = |file: &ObjectMeta| {
            let steps = steps(&file.location, &folder);
            steps.len() > 1 && steps[..steps.len() - 1].iter().all(|step| step.contains('='))
        };
        let partitioned = files.iter().all(in_partition).then(|| folder.clone());
        tables
            .entry(folder.filename().unwrap_or_default().to_lowercase())
            .or_default()
            .push(Files { files, partitioned });
    }
    Ok(tables)
}

/// The names that lead from `root` to `path`.
fn steps(path: &Path, root: &Path) -> Vec<String> {
    path.prefix_match(root).into_iter().flatten().map(|step| step.as_ref().to_owned()).collect()
}

/// Writers keep their marks and unfinished work under names that begin with a dot or an underscore.
fn is_hidden(path: &Path, root: &Path) -> bool {
    steps(path, root).iter().any(|step| step.starts_with(['.', '_']))
}

fn is_data(file: &ObjectMeta, root: &Path) -> bool {
    !is_hidden(&file.location, root) && (has_extension(file, CSV) || has_extension(file, PARQUET))
}

fn has_extension(file: &ObjectMeta, extension: &str) -> bool {
    file.location.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

impl Files {
    fn is_csv(&self) -> bool {
        has_extension(&self.files[0], CSV)
    }

    async fn provider(
        &self,
        context: &SessionContext,
        store: &Arc<dyn ObjectStore>,
        base: &Url,
    ) -> Result<ListingTable> {
        let (state, extension) = (context.state(), self.files[0].location.extension().unwrap_or_default());
        if self.files.iter().any(|file| file.location.extension() != Some(extension)) {
            return Err(Error::Input("its folder mixes files of several extensions".into()));
        }
        // CSV is read as text, so that its types can be settled by all its rows and without rounding.
        let csv = CsvFormat::default().with_has_header(true).with_newlines_in_values(true).with_schema_infer_max_rec(0);
        let format: Arc<dyn FileFormat> =
            if self.is_csv() { Arc::new(csv) } else { Arc::new(ParquetFormat::default()) };
        let schema = format.infer_schema(&state, store, &self.files).await?;
        if self.is_csv() {
            for file in &self.files[1..] {
                if format.infer_schema(&state, store, slice::from_ref(file)).await? != schema {
                    return Err(Error::Input(format!("`{}` has another header than its first file", file.location)));
                }
            }
        }

        let paths = match &self.partitioned {
            Some(folder) => vec![url_of(base, folder, true)?],
            None => self.files.iter().map(|file| url_of(base, &file.location, false)).collect::<Result<_>>()?,
        };
        let options = ListingOptions::new(format).with_file_extension(format!(".{extension}"));
        let mut config = ListingTableConfig::new_with_multi_paths(paths).with_listing_options(options);
        if self.partitioned.is_some() {
            config = config.infer_partitions_from_path(&state).await?;
        }
        Ok(ListingTable::try_new(config.with_schema(schema))?)
    }
}

fn url_of(base: &Url, path: &Path, is_folder: bool) -> Result<ListingTableUrl> {
    let mut url = base.clone();
    if let Ok(mut segments) = url.path_segments_mut() {
        segments.clear().extend(path.parts()).extend(is_folder.then_some(""));
    }
    Ok(ListingTableUrl::try_new(url, None)?)
}
