/// One of the application's tables, and the column that says whose each row is.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Table {
    pub(super) name: String,
    pub(super) column: String,
    pub(super) stamped: bool,
    pub(super) delete_rows: bool,
}

impl Table {
    /// Rows hold their tenant's id, in the column `tenant_id`. A move rewrites none of them: prefer this.
    pub fn by_tenant_id(name: impl Into<String>) -> Self {
        Self { name: name.into(), column: "tenant_id".into(), stamped: false, delete_rows: false }
    }

    /// Rows are stamped with their tenant's DataKey, in the column `data_key`. A move rewrites them.
    pub fn by_data_key(name: impl Into<String>) -> Self {
        Self { name: name.into(), column: "data_key".into(), stamped: true, delete_rows: false }
    }

    /// Names another column than the default one.
    pub fn column(self, column: impl Into<String>) -> Self {
        Self { column: column.into(), ..self }
    }

    /// Deletes a tenant's rows when the tenant is deleted; otherwise they stay, seen by nobody. Tables are
    /// emptied in the reverse of the order in which they were first declared.
    pub fn delete_rows_with_tenant(self) -> Self {
        Self { delete_rows: true, ..self }
    }

    pub(super) fn style(&self) -> &'static str {
        if self.stamped { "data_key" } else { "tenant_id" }
    }
}
