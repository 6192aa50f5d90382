--
-- PostgreSQL database dump
--


-- Dumped from database version 15.18 (Debian 15.18-0+deb12u1)
-- Dumped by pg_dump version 15.18 (Debian 15.18-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

--
-- Name: tenure_guard; Type: SCHEMA; Schema: -; Owner: -
--

CREATE SCHEMA tenure_guard;


--
-- Name: current_tenant(); Type: FUNCTION; Schema: tenure_guard; Owner: -
--

CREATE FUNCTION tenure_guard.current_tenant() RETURNS integer
    LANGUAGE sql STABLE PARALLEL SAFE
    RETURN (NULLIF(current_setting('tenure.tenant'::text, true), ''::text))::integer;


--
-- Name: key_of(integer); Type: FUNCTION; Schema: tenure_guard; Owner: -
--

CREATE FUNCTION tenure_guard.key_of(tenant integer) RETURNS text
    LANGUAGE plpgsql STABLE PARALLEL SAFE
    AS $$
BEGIN
    RETURN (SELECT k.data_key FROM tenure_guard.tenant_keys k WHERE k.tenant_id = tenant);
END $$;


--
-- Name: current_key(); Type: FUNCTION; Schema: tenure_guard; Owner: -
--

CREATE FUNCTION tenure_guard.current_key() RETURNS text
    LANGUAGE sql STABLE PARALLEL SAFE
    RETURN tenure_guard.key_of(tenure_guard.current_tenant());


--
-- Name: enter(integer, bigint, text); Type: FUNCTION; Schema: tenure_guard; Owner: -
--

CREATE FUNCTION tenure_guard.enter(tenant integer, needed bigint, in_epoch text DEFAULT NULL::text, OUT outcome text, OUT own_key text) RETURNS record
    LANGUAGE plpgsql
    SET lock_timeout TO '3s'
    AS $$
DECLARE
    reached tenure_guard.checkpoint;
    top tenure_guard.tenant_keys;
    top_id integer;
    locked_key text;
BEGIN
    PERFORM set_config('tenure.tenant', '', true), set_config('tenure.restamping', '', true);
    -- A snapshot taken before the locks would show the keys from before a move.
    IF current_setting('transaction_isolation') <> 'read committed' THEN
        RAISE 'a scoped transaction must be READ COMMITTED';
    END IF;
    PERFORM pg_advisory_xact_lock_shared(1952804469, 0);
    SELECT * INTO reached FROM tenure_guard.checkpoint;
    IF (reached.position >= needed AND reached.epoch = coalesce(in_epoch, reached.epoch)) IS NOT TRUE THEN
        outcome := 'behind';
        RETURN;
    END IF;
    SELECT split_part(k.data_key, '.', 1) INTO top_id FROM tenure_guard.tenant_keys k WHERE k.tenant_id = tenant;
    IF NOT FOUND THEN
        outcome := 'unknown_tenant';
        RETURN;
    END IF;
    -- The follower takes this lock exclusively to restamp, delete or hand over the tenants under top_id.
    PERFORM pg_advisory_xact_lock_shared(1952804469, top_id);
    SELECT k.data_key INTO locked_key FROM tenure_guard.tenant_keys k WHERE k.tenant_id = tenant;
    SELECT * INTO top FROM tenure_guard.tenant_keys k WHERE k.tenant_id = top_id;
    IF split_part(locked_key, '.', 1) IS DISTINCT FROM top_id::text THEN
        -- It left while this waited, so the lock is the wrong one.
        outcome := 'behind';
    ELSIF top.move_requested_at IS NOT NULL THEN
        outcome := 'moving';
    ELSIF top.shard IS DISTINCT FROM reached.shard THEN
        outcome := 'other_shard';
    ELSE
        PERFORM set_config('tenure.tenant', tenant::text, true);
        outcome := 'entered';
        own_key := locked_key;
    END IF;
END $$;


--
-- Name: leaks(); Type: FUNCTION; Schema: tenure_guard; Owner: -
--

CREATE FUNCTION tenure_guard.leaks() RETURNS SETOF text
    LANGUAGE sql STABLE
    AS $$
    WITH undeclared AS (
        SELECT c.oid, c.oid::regclass AS name, c.relkind, c.reloptions, t.style,
            c.relrowsecurity AND c.relforcerowsecurity AS enforced,
            o.rolsuper OR o.rolbypassrls AS owner_bypasses
        FROM pg_class c
        JOIN pg_namespace n ON n.oid = c.relnamespace
        JOIN pg_roles o ON o.oid = c.relowner
        LEFT JOIN tenure_guard.tables t ON t.relation = c.oid
        WHERE n.nspname !~ '^pg_' AND n.nspname NOT IN ('information_schema', 'tenure_guard')
            AND c.relname <> '_sqlx_migrations'
            AND t.style IS DISTINCT FROM 'shared'
            AND NOT EXISTS (
                SELECT FROM pg_depend d
                WHERE d.classid = 'pg_class'::regclass AND d.objid = c.oid AND d.deptype = 'e'))
    SELECT format('the role %I bypasses row-level security, and this connection can act as it', r.rolname)
    FROM pg_roles r
    WHERE (r.rolsuper OR r.rolbypassrls) AND pg_has_role(session_user, r.oid, 'MEMBER')
    UNION ALL
    SELECT format('the table %s is neither protected nor declared shared', u.name)
    FROM undeclared u
    WHERE u.relkind IN ('r', 'p', 'f') AND NOT (u.enforced AND u.style IS NOT NULL
        AND EXISTS (SELECT FROM pg_policy p WHERE p.polrelid = u.oid AND p.polname = 'tenure_isolation'))
    UNION ALL
    SELECT format('the policy %I widens access to %s; make it restrictive', p.polname, u.name)
    FROM undeclared u JOIN pg_policy p ON p.polrelid = u.oid
    WHERE u.style IS NOT NULL AND p.polpermissive AND p.polname <> 'tenure_isolation'
    UNION ALL
    SELECT format('the materialized view %s cannot be protected, and is not declared shared', u.name)
    FROM undeclared u WHERE u.relkind = 'm'
    UNION ALL
    SELECT format('the view %s reads as an owner who bypasses row-level security; set security_invoker', u.name)
    FROM undeclared u
    WHERE u.relkind = 'v' AND u.owner_bypasses AND NOT coalesce(
        (SELECT option_value::boolean FROM pg_options_to_table(u.reloptions)
         WHERE option_name = 'security_invoker'), false)
$$;


--
-- Name: may_write(text); Type: FUNCTION; Schema: tenure_guard; Owner: -
--

CREATE FUNCTION tenure_guard.may_write(stamp text) RETURNS boolean
    LANGUAGE plpgsql STABLE PARALLEL SAFE
    AS $$
BEGIN
    RETURN coalesce(starts_with(stamp COLLATE "C", tenure_guard.current_key()), false)
        AND EXISTS (SELECT FROM tenure_guard.tenant_keys k WHERE k.data_key = stamp COLLATE "C");
END $$;


--
-- Name: protect(regclass, text, text, boolean); Type: FUNCTION; Schema: tenure_guard; Owner: -
--

CREATE FUNCTION tenure_guard.protect(target regclass, style text, column_name text DEFAULT NULL::text, delete_rows boolean DEFAULT false) RETURNS void
    LANGUAGE plpgsql
    AS $_$
DECLARE
    col text := coalesce(column_name, style);
    stamp text;
    visible text;
    writable text;
    part regclass;
BEGIN
    -- The subselects make PostgreSQL call each function once for a statement, and use an index.
    IF style = 'tenant_id' THEN
        stamp := 'tenure_guard.current_tenant()';
        visible := format('%I = ANY ((SELECT tenure_guard.visible_tenants())::integer[])', col);
        writable := format('tenure_guard.may_write(tenure_guard.key_of(%I::integer))', col);
    ELSIF style = 'data_key' THEN
        stamp := 'tenure_guard.current_key()';
        visible := format('%1$I COLLATE "C" >= (SELECT tenure_guard.range_start())'
            ' AND %1$I COLLATE "C" < (SELECT tenure_guard.range_end())', col);
        writable := format('tenure_guard.restamping() OR tenure_guard.may_write(%I)', col);
    ELSE
        RAISE 'a table''s style is tenant_id or data_key, not %', style;
    END IF;
    EXECUTE format('ALTER TABLE %s ALTER COLUMN %I SET DEFAULT %s', target, col, stamp);
    FOR part IN
        WITH RECURSIVE family (id) AS (
            SELECT target::oid UNION SELECT i.inhrelid FROM pg_inherits i JOIN family f ON i.inhparent = f.id)
        SELECT id FROM family
    LOOP
        -- Without FORCE, the table's owner would pass.
        EXECUTE format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY', part);
        EXECUTE format('DROP POLICY IF EXISTS tenure_isolation ON %s', part);
        EXECUTE format('CREATE POLICY tenure_isolation ON %s USING (%s) WITH CHECK (%s)', part, visible, writable);
        INSERT INTO tenure_guard.tables (relation, style, column_name, delete_rows)
        VALUES (part, style, col, delete_rows)
        ON CONFLICT (relation) DO UPDATE
        SET style = excluded.style, column_name = excluded.column_name, delete_rows = excluded.delete_rows;
    END LOOP;
END $_$;


--
-- Name: restamping(); Type: FUNCTION; Schema: tenure_guard; Owner: -
--

CREATE FUNCTION tenure_guard.restamping() RETURNS boolean
    LANGUAGE sql STABLE PARALLEL SAFE
    RETURN COALESCE((current_setting('tenure.restamping'::text, true) = 'on'::text), false);


--
-- Name: range_end(); Type: FUNCTION; Schema: tenure_guard; Owner: -
--

CREATE FUNCTION tenure_guard.range_end() RETURNS text
    LANGUAGE sql STABLE PARALLEL SAFE
    RETURN CASE WHEN tenure_guard.restamping() THEN ':'::text ELSE (rtrim(tenure_guard.current_key(), '.'::text) || '/'::text) END;


--
-- Name: range_start(); Type: FUNCTION; Schema: tenure_guard; Owner: -
--

CREATE FUNCTION tenure_guard.range_start() RETURNS text
    LANGUAGE sql STABLE PARALLEL SAFE
    RETURN CASE WHEN tenure_guard.restamping() THEN ''::text ELSE tenure_guard.current_key() END;


--
-- Name: share(regclass); Type: FUNCTION; Schema: tenure_guard; Owner: -
--

CREATE FUNCTION tenure_guard.share(target regclass) RETURNS void
    LANGUAGE plpgsql
    AS $$
BEGIN
    IF EXISTS (SELECT FROM pg_policy p WHERE p.polrelid = target AND p.polname = 'tenure_isolation') THEN
        RAISE '% is protected; drop its policy tenure_isolation before sharing it', target;
    END IF;
    INSERT INTO tenure_guard.tables (relation, style) VALUES (target, 'shared')
    ON CONFLICT (relation) DO UPDATE SET style = 'shared', column_name = NULL, delete_rows = false;
END $$;


--
-- Name: visible_tenants(); Type: FUNCTION; Schema: tenure_guard; Owner: -
--

CREATE FUNCTION tenure_guard.visible_tenants() RETURNS integer[]
    LANGUAGE plpgsql STABLE PARALLEL SAFE
    AS $$
DECLARE
    own text := tenure_guard.current_key();
    beyond text := rtrim(own, '.') || '/';
BEGIN
    RETURN ARRAY(
        SELECT k.tenant_id FROM tenure_guard.tenant_keys k WHERE k.data_key >= own AND k.data_key < beyond);
END $$;


SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: products; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.products (
    name text NOT NULL
);


--
-- Name: sales; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.sales (
    tenant_id integer DEFAULT tenure_guard.current_tenant() NOT NULL,
    item text NOT NULL
);

ALTER TABLE ONLY public.sales FORCE ROW LEVEL SECURITY;


--
-- Name: stock; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.stock (
    data_key text DEFAULT tenure_guard.current_key() NOT NULL COLLATE pg_catalog."C",
    item text NOT NULL
);

ALTER TABLE ONLY public.stock FORCE ROW LEVEL SECURITY;


--
-- Name: checkpoint; Type: TABLE; Schema: tenure_guard; Owner: -
--

CREATE TABLE tenure_guard.checkpoint (
    id integer NOT NULL,
    epoch text,
    "position" bigint NOT NULL,
    shard text,
    failure text,
    CONSTRAINT checkpoint_id_check CHECK ((id = 1))
);


--
-- Name: tables; Type: TABLE; Schema: tenure_guard; Owner: -
--

CREATE TABLE tenure_guard.tables (
    relation regclass NOT NULL,
    ordinal bigint NOT NULL,
    style text NOT NULL,
    column_name text,
    delete_rows boolean DEFAULT false NOT NULL,
    CONSTRAINT tables_style_check CHECK ((style = ANY (ARRAY['tenant_id'::text, 'data_key'::text, 'shared'::text])))
);


--
-- Name: tables_ordinal_seq; Type: SEQUENCE; Schema: tenure_guard; Owner: -
--

ALTER TABLE tenure_guard.tables ALTER COLUMN ordinal ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME tenure_guard.tables_ordinal_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: tenant_keys; Type: TABLE; Schema: tenure_guard; Owner: -
--

CREATE TABLE tenure_guard.tenant_keys (
    tenant_id integer NOT NULL,
    parent_id integer,
    name text NOT NULL,
    data_key text NOT NULL COLLATE pg_catalog."C",
    shard text,
    move_requested_at bigint,
    next_shard text,
    rows_copied boolean DEFAULT false NOT NULL
);


--
-- Data for Name: products; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.products VALUES
	('boots'),
	('tent'),
	('rope'),
	('ink');


--
-- Data for Name: sales; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.sales VALUES
	(4, 'boots'),
	(5, 'tent'),
	(6, 'rope'),
	(8, 'ink');


--
-- Data for Name: stock; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.stock VALUES
	('1.2.4.', 'boots'),
	('1.2.5.', 'tent'),
	('1.3.6.', 'rope'),
	('8.', 'ink');


--
-- Data for Name: checkpoint; Type: TABLE DATA; Schema: tenure_guard; Owner: -
--

INSERT INTO tenure_guard.checkpoint VALUES
	(1, '0699e991-c675-70e3-a4f9-6ef03da617a7', 73, NULL, NULL);


--
-- Data for Name: tables; Type: TABLE DATA; Schema: tenure_guard; Owner: -
--

INSERT INTO tenure_guard.tables VALUES
	('public.products', 1, 'shared', NULL, false),
	('public.sales', 2, 'tenant_id', 'tenant_id', true),
	('public.stock', 3, 'data_key', 'data_key', true);


--
-- Data for Name: tenant_keys; Type: TABLE DATA; Schema: tenure_guard; Owner: -
--

INSERT INTO tenure_guard.tenant_keys VALUES
	(1, NULL, 'Larkspur Outfitters', '1.', NULL, NULL, NULL, false),
	(2, 1, 'North', '1.2.', NULL, NULL, NULL, false),
	(4, 2, 'Leeds Central', '1.2.4.', NULL, NULL, NULL, false),
	(5, 2, 'York', '1.2.5.', NULL, NULL, NULL, false),
	(3, 1, 'South', '1.3.', NULL, NULL, NULL, false),
	(6, 3, 'Bristol', '1.3.6.', NULL, NULL, NULL, false),
	(7, 3, 'Brighton', '1.3.7.', NULL, NULL, NULL, false),
	(11, 7, 'Market stall', '1.3.7.11.', NULL, NULL, NULL, false),
	(10, NULL, 'Ostler Freight', '10.', NULL, NULL, NULL, false),
	(114, 10, 'Dépôt 北', '10.114.', NULL, NULL, NULL, false),
	(13, NULL, 'Tansy', '13.', NULL, NULL, NULL, false),
	(8, NULL, 'Quillon Design', '8.', NULL, NULL, NULL, false),
	(9, NULL, 'Marrow & Fenn', '9.', 'eu', NULL, NULL, false);


--
-- Name: tables_ordinal_seq; Type: SEQUENCE SET; Schema: tenure_guard; Owner: -
--

SELECT pg_catalog.setval('tenure_guard.tables_ordinal_seq', 3, true);


--
-- Name: products products_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.products
    ADD CONSTRAINT products_pkey PRIMARY KEY (name);


--
-- Name: checkpoint checkpoint_pkey; Type: CONSTRAINT; Schema: tenure_guard; Owner: -
--

ALTER TABLE ONLY tenure_guard.checkpoint
    ADD CONSTRAINT checkpoint_pkey PRIMARY KEY (id);


--
-- Name: tables tables_pkey; Type: CONSTRAINT; Schema: tenure_guard; Owner: -
--

ALTER TABLE ONLY tenure_guard.tables
    ADD CONSTRAINT tables_pkey PRIMARY KEY (relation);


--
-- Name: tenant_keys tenant_keys_pkey; Type: CONSTRAINT; Schema: tenure_guard; Owner: -
--

ALTER TABLE ONLY tenure_guard.tenant_keys
    ADD CONSTRAINT tenant_keys_pkey PRIMARY KEY (tenant_id);


--
-- Name: tenant_keys_by_key; Type: INDEX; Schema: tenure_guard; Owner: -
--

CREATE INDEX tenant_keys_by_key ON tenure_guard.tenant_keys USING btree (data_key) INCLUDE (tenant_id);


--
-- Name: tenant_keys_moving; Type: INDEX; Schema: tenure_guard; Owner: -
--

CREATE INDEX tenant_keys_moving ON tenure_guard.tenant_keys USING btree (tenant_id) WHERE (move_requested_at IS NOT NULL);


--
-- Name: sales; Type: ROW SECURITY; Schema: public; Owner: -
--

ALTER TABLE public.sales ENABLE ROW LEVEL SECURITY;

--
-- Name: stock; Type: ROW SECURITY; Schema: public; Owner: -
--

ALTER TABLE public.stock ENABLE ROW LEVEL SECURITY;

--
-- Name: sales tenure_isolation; Type: POLICY; Schema: public; Owner: -
--

CREATE POLICY tenure_isolation ON public.sales USING ((tenant_id = ANY (( SELECT tenure_guard.visible_tenants() AS visible_tenants)::integer[]))) WITH CHECK (tenure_guard.may_write(tenure_guard.key_of(tenant_id)));


--
-- Name: stock tenure_isolation; Type: POLICY; Schema: public; Owner: -
--

CREATE POLICY tenure_isolation ON public.stock USING ((((data_key COLLATE "C") >= ( SELECT tenure_guard.range_start() AS range_start)) AND ((data_key COLLATE "C") < ( SELECT tenure_guard.range_end() AS range_end)))) WITH CHECK ((tenure_guard.restamping() OR tenure_guard.may_write(data_key)));


--
-- PostgreSQL database dump complete
--


