//! Leaves out the columns that the owner excludes, and those that a commitment has no room for.

use arrow::array::RecordBatch;

use super::table::{Imported, Longest};
use crate::circuit::lane_rows;
use crate::database::encoding::Encoding;
use crate::database::limits::{MAX_NAME_BYTES, MAX_WIDTH};
use crate::database::names::find_column;
use crate::database::private::LeftOut;
use crate::database::room::{self, exclude_flag};
use crate::database::schema::{Catalog, ColumnSchema};
use crate::database::validate::quoted;
use crate::error::{Error, Result};

/// Text up to this width is what tables are made of, and only its owner may leave it out.
const ORDINARY_WIDTH: usize = 120;

/// A table, and a column of it.
type Place = (usize, usize);

/// The tables, as they lose columns.
#[derive(Clone)]
pub struct Fitting {
    catalog: Catalog,
    /// For each column that remains, its place among those that were read, and its longest value.
    columns: Vec<Vec<(usize, Longest)>>,
    batches: Vec<Vec<RecordBatch>>,
    left_out: Vec<LeftOut>,
    notes: Vec<String>,
}

impl Fitting {
    pub fn new(k: u32, tables: Vec<Imported>) -> Self {
        let catalog = Catalog { k, tables: Vec::new() };
        let mut all = Self { catalog, columns: vec![], batches: vec![], left_out: vec![], notes: vec![] };
        for (table, Imported { schema, batches, longest, unread }) in tables.into_iter().enumerate() {
            all.catalog.tables.push(schema);
            all.columns.push(longest.into_iter().enumerate().collect());
            all.batches.push(batches);
            all.left_out.extend(unread.into_iter().map(|name| LeftOut { table, name, place: None }));
        }
        all
    }

    /// Leaves out the table's columns of these names, and the keys that have them.
    pub fn exclude(&mut self, table: usize, excluded: &[String]) -> Result<()> {
        let schema = self.catalog.tables[table].clone();
        let unread = self.left_out.iter().filter(|own| own.table == table).map(|own| own.name.as_str());
        let names: Vec<_> = schema.columns.iter().map(|column| column.name.as_str()).chain(unread).collect();
        let place = |name: &String| {
            find_column(&names, name).ok_or_else(|| {
                let (table, all) = (quoted(&schema.name), Vec::from_iter(names.iter().map(|name| quoted(name))));
                Error::Input(format!("can't exclude {}: table {table} has only {}", quoted(name), all.join(", ")))
            })
        };
        let places = excluded.iter().map(place).collect::<Result<Vec<_>>>()?;
        for column in (0..schema.columns.len()).rev().filter(|column| places.contains(column)) {
            self.remove((table, column), "it is excluded");
        }
        Ok(())
    }

    /// Makes the tables fit the limits of a commitment, or refuses them.
    pub fn fit(&mut self, certified: bool) -> Result<()> {
        for place in self.places().into_iter().rev() {
            let Some(why) = self.flaw(place) else { continue };
            if self.is_in_key(place) {
                let (table, column) = (&self.catalog.tables[place.0].name, &self.column(place).name);
                return Err(Error::Input(format!(
                    "table {}, column {} is in a key, but can't be committed, as {why}\n  \
                     help: shorten it, or leave out the column and its keys with {}",
                    quoted(table),
                    quoted(column),
                    exclude_flag(table, column)
                )));
            }
            self.remove(place, &why);
        }
        room::check_counts(&self.catalog)?;

        // A column is left out only if no narrowing of declared widths would make room for it.
        let mut narrowest = self.clone();
        self.places().into_iter().for_each(|place| narrowest.narrow(place));
        while let Some(limit) = room::passed_limit(&narrowest.catalog, certified) {
            let long = |place| narrowest.column(place).width().filter(|&width| width > ORDINARY_WIDTH);
            let Some(place) = narrowest.dearest(|place| long(place).filter(|_| !narrowest.is_in_key(place))) else {
                return Err(room::first_refusal(&narrowest.catalog, &limit));
            };
            let rows = self.catalog.tables[place.0].lanes * lane_rows(self.catalog.k);
            let (Longest { bytes, row }, width) = (self.longest(place), self.longest(place).width());
            let other = match room::passed_limit(&narrowest.catalog, false) {
                None => ", or commit with --no-certificate",
                Some(_) => "",
            };
            let why = format!(
                "row {} has {bytes} bytes, and with room for {rows} rows of {width} bytes, {limit}\n  \
                 help: to keep it, shorten its longest values, --exclude other columns{other}",
                row + 1
            );
            narrowest.remove(place, &why);
            self.remove(place, &why);
        }
        while room::passed_limit(&self.catalog, certified).is_some()
            && let Some(place) = self.dearest(|place| self.spare_width(place))
        {
            self.narrow(place);
        }
        Ok(())
    }

    /// The catalog, each table's rows, and what was left out.
    pub fn finish(self, notes: &mut Vec<String>) -> Result<(Catalog, Vec<Vec<RecordBatch>>, Vec<LeftOut>)> {
        let project = |(batches, columns): (Vec<RecordBatch>, &Vec<(usize, Longest)>)| {
            let places: Vec<_> = columns.iter().map(|(place, _)| *place).collect();
            batches.iter().map(|batch| batch.project(&places)).collect::<Result<Vec<_>, _>>()
        };
        let batches = self.batches.into_iter().zip(&self.columns).map(project).collect::<Result<_, _>>()?;
        notes.extend(self.notes);
        Ok((self.catalog, batches, self.left_out))
    }

    fn places(&self) -> Vec<Place> {
        let of_table = |table: usize| (0..self.columns[table].len()).map(move |column| (table, column));
        (0..self.columns.len()).flat_map(of_table).collect()
    }

    fn column(&self, (table, column): Place) -> &ColumnSchema {
        &self.catalog.tables[table].columns[column]
    }

    fn longest(&self, (table, column): Place) -> Longest {
        self.columns[table][column].1
    }

    /// The column with the most of these bytes in all its lanes.
    fn dearest(&self, bytes: impl Fn(Place) -> Option<usize>) -> Option<Place> {
        let cost = |place: Place| Some((bytes(place)? * self.catalog.tables[place.0].lanes, place));
        self.places().into_iter().filter_map(cost).max().map(|(_, place)| place)
    }

    /// Why no commitment could hold the column.
    fn flaw(&self, place: Place) -> Option<String> {
        let (column, Longest { bytes, row }) = (self.column(place), self.longest(place));
        if column.name.len() > MAX_NAME_BYTES {
            return Some(format!("its name is longer than the {MAX_NAME_BYTES} bytes that a name may have"));
        }
        (bytes > MAX_WIDTH).then(|| format!("row {} has {bytes} bytes, and a value may have {MAX_WIDTH}", row + 1))
    }

    /// A column that a foreign key refers to is in a unique key.
    fn is_in_key(&self, (table, column): Place) -> bool {
        let table = &self.catalog.tables[table];
        table.keys.iter().chain(table.foreign_keys.iter().map(|key| &key.columns)).any(|key| key.contains(&column))
    }

    /// By how much the declared width passes that which the values would get by themselves.
    fn spare_width(&self, place: Place) -> Option<usize> {
        self.column(place).width()?.checked_sub(self.longest(place).width()).filter(|&spare| spare > 0)
    }

    fn narrow(&mut self, place: Place) {
        let (spare, table) = (self.spare_width(place), &mut self.catalog.tables[place.0]);
        let column = &mut table.columns[place.1];
        if let (Some(spare), Encoding::Text { width, .. }) = (spare, &mut column.encoding) {
            *width -= spare;
            let (table, column) = (quoted(&table.name), quoted(&column.name));
            let why = "as the commitment has no room for its declared length";
            self.notes.push(format!("table {table}: column {column} takes values of at most {width} bytes, {why}"));
        }
    }

    fn remove(&mut self, (table, column): Place, why: &str) {
        let name = self.column((table, column)).name.clone();
        let mut note = |table: &str, text: String| self.notes.push(format!("table {}: {text}", quoted(table)));
        note(&self.catalog.tables[table].name, format!("column {} is left out, as {why}", quoted(&name)));
        let renumber = |key: &mut Vec<usize>| key.iter_mut().for_each(|own| *own -= usize::from(*own > column));
        for (index, schema) in self.catalog.tables.iter_mut().enumerate() {
            let has_it = |own: usize, key: &[usize]| own == table && key.contains(&column);
            let unique = schema.keys.extract_if(.., |key| has_it(index, key));
            let mut lost: Vec<_> = unique.map(|key| ("key", key)).collect();
            let foreign = schema
                .foreign_keys
                .extract_if(.., |key| has_it(index, &key.columns) || has_it(key.table, &key.references));
            lost.extend(foreign.map(|key| ("foreign key", key.columns)));
            for (kind, key) in lost {
                note(
                    &schema.name,
                    format!("the {kind} {} is left out with column {}", schema.names(&key), quoted(&name)),
                );
            }
            let referring = schema.foreign_keys.iter_mut().filter(|key| key.table == table);
            referring.for_each(|key| renumber(&mut key.references));
        }
        let schema = &mut self.catalog.tables[table];
        schema.keys.iter_mut().chain(schema.foreign_keys.iter_mut().map(|key| &mut key.columns)).for_each(renumber);
        schema.columns.remove(column);
        self.left_out.push(LeftOut { table, name, place: Some(self.columns[table].remove(column).0) });
    }
}
