// Generated from the migrations by `deno task types`. Do not edit.

export type Json = string | number | boolean | null | { [key: string]: Json | undefined } | Json[];

export type Database = {
  "public": {
    Tables: {
      "api_keys": {
        Row: {
          "created_at": string;
          "created_by": string | null;
          "expires_at": string | null;
          "id": string;
          "last_used_at": string | null;
          "name": string;
          "organization_id": string;
          "role": string;
        };
        ComputedFields: never;
        Insert: {
          "created_at"?: string;
          "created_by"?: string | null;
          "expires_at"?: string | null;
          "id": string;
          "last_used_at"?: string | null;
          "name": string;
          "organization_id": string;
          "role": string;
        };
        Update: {
          "created_at"?: string;
          "created_by"?: string | null;
          "expires_at"?: string | null;
          "id"?: string;
          "last_used_at"?: string | null;
          "name"?: string;
          "organization_id"?: string;
          "role"?: string;
        };
        Relationships: [
          {
            foreignKeyName: "api_keys_created_by_fkey";
            columns: ["created_by"];
            isOneToOne: false;
            referencedRelation: "profiles";
            referencedColumns: ["id"];
          },
          {
            foreignKeyName: "api_keys_organization_id_fkey";
            columns: ["organization_id"];
            isOneToOne: false;
            referencedRelation: "organizations";
            referencedColumns: ["id"];
          },
        ];
      };
      "audit_log": {
        Row: {
          "action": string;
          "actor_id": string | null;
          "changes": NonNullable<Json>;
          "created_at": string;
          "id": string;
          "organization_id": string;
          "target_id": string | null;
          "actor_name": string | null;
          "target_name": string | null;
        };
        ComputedFields: "actor_name" | "target_name";
        Insert: {
          "action": string;
          "actor_id"?: string | null;
          "changes": NonNullable<Json>;
          "created_at"?: string;
          "id"?: string;
          "organization_id": string;
          "target_id"?: string | null;
        };
        Update: {
          "action"?: string;
          "actor_id"?: string | null;
          "changes"?: NonNullable<Json>;
          "created_at"?: string;
          "id"?: string;
          "organization_id"?: string;
          "target_id"?: string | null;
        };
        Relationships: [
          {
            foreignKeyName: "audit_log_organization_id_fkey";
            columns: ["organization_id"];
            isOneToOne: false;
            referencedRelation: "organizations";
            referencedColumns: ["id"];
          },
        ];
      };
      "invitations": {
        Row: {
          "answered_by": string | null;
          "created_at": string;
          "delivery_error": string | null;
          "delivery_status": string;
          "email": string;
          "expires_at": string;
          "id": string;
          "invited_by": string | null;
          "organization_id": string;
          "role": string;
          "status": string;
          "current_status": string | null;
        };
        ComputedFields: "current_status";
        Insert: {
          "answered_by"?: string | null;
          "created_at"?: string;
          "delivery_error"?: string | null;
          "delivery_status"?: string;
          "email": string;
          "expires_at"?: string;
          "id"?: string;
          "invited_by"?: string | null;
          "organization_id": string;
          "role"?: string;
          "status"?: string;
        };
        Update: {
          "answered_by"?: string | null;
          "created_at"?: string;
          "delivery_error"?: string | null;
          "delivery_status"?: string;
          "email"?: string;
          "expires_at"?: string;
          "id"?: string;
          "invited_by"?: string | null;
          "organization_id"?: string;
          "role"?: string;
          "status"?: string;
        };
        Relationships: [
          {
            foreignKeyName: "invitations_answered_by_fkey";
            columns: ["answered_by"];
            isOneToOne: false;
            referencedRelation: "profiles";
            referencedColumns: ["id"];
          },
          {
            foreignKeyName: "invitations_invited_by_fkey";
            columns: ["invited_by"];
            isOneToOne: false;
            referencedRelation: "profiles";
            referencedColumns: ["id"];
          },
          {
            foreignKeyName: "invitations_organization_id_fkey";
            columns: ["organization_id"];
            isOneToOne: false;
            referencedRelation: "organizations";
            referencedColumns: ["id"];
          },
        ];
      };
      "invoice_lines": {
        Row: {
          "amount": number;
          "description": string;
          "id": string;
          "invoice_id": string;
          "organization_id": string;
          "period_days": number;
          "seat_days": number;
          "seat_price": number;
        };
        ComputedFields: never;
        Insert: {
          "amount": number;
          "description": string;
          "id"?: string;
          "invoice_id": string;
          "organization_id": string;
          "period_days": number;
          "seat_days": number;
          "seat_price": number;
        };
        Update: {
          "amount"?: number;
          "description"?: string;
          "id"?: string;
          "invoice_id"?: string;
          "organization_id"?: string;
          "period_days"?: number;
          "seat_days"?: number;
          "seat_price"?: number;
        };
        Relationships: [
          {
            foreignKeyName: "invoice_lines_organization_id_fkey";
            columns: ["organization_id"];
            isOneToOne: false;
            referencedRelation: "organizations";
            referencedColumns: ["id"];
          },
          {
            foreignKeyName: "invoice_lines_organization_id_invoice_id_fkey";
            columns: ["organization_id", "invoice_id"];
            isOneToOne: false;
            referencedRelation: "invoices";
            referencedColumns: ["organization_id", "id"];
          },
        ];
      };
      "invoices": {
        Row: {
          "amount_due": number | null;
          "created_at": string;
          "currency": string;
          "hosted_invoice_url": string | null;
          "id": string;
          "number": number;
          "organization_id": string;
          "overdue_at": string | null;
          "paid_at": string | null;
          "period_end": string;
          "period_start": string;
          "status": string;
          "stripe_invoice_id": string | null;
          "subscription_id": string;
          "total": number;
        };
        ComputedFields: never;
        Insert: {
          "amount_due"?: number | null;
          "created_at"?: string;
          "currency": string;
          "hosted_invoice_url"?: string | null;
          "id"?: string;
          "number": number;
          "organization_id": string;
          "overdue_at"?: string | null;
          "paid_at"?: string | null;
          "period_end": string;
          "period_start": string;
          "status"?: string;
          "stripe_invoice_id"?: string | null;
          "subscription_id": string;
          "total": number;
        };
        Update: {
          "amount_due"?: number | null;
          "created_at"?: string;
          "currency"?: string;
          "hosted_invoice_url"?: string | null;
          "id"?: string;
          "number"?: number;
          "organization_id"?: string;
          "overdue_at"?: string | null;
          "paid_at"?: string | null;
          "period_end"?: string;
          "period_start"?: string;
          "status"?: string;
          "stripe_invoice_id"?: string | null;
          "subscription_id"?: string;
          "total"?: number;
        };
        Relationships: [
          {
            foreignKeyName: "invoices_organization_id_fkey";
            columns: ["organization_id"];
            isOneToOne: false;
            referencedRelation: "organizations";
            referencedColumns: ["id"];
          },
          {
            foreignKeyName: "invoices_organization_id_subscription_id_fkey";
            columns: ["organization_id", "subscription_id"];
            isOneToOne: false;
            referencedRelation: "subscriptions";
            referencedColumns: ["organization_id", "id"];
          },
        ];
      };
      "organization_members": {
        Row: {
          "admitted_by": string | null;
          "created_at": string;
          "organization_id": string;
          "role": string;
          "user_id": string;
        };
        ComputedFields: never;
        Insert: {
          "admitted_by"?: string | null;
          "created_at"?: string;
          "organization_id": string;
          "role"?: string;
          "user_id": string;
        };
        Update: {
          "admitted_by"?: string | null;
          "created_at"?: string;
          "organization_id"?: string;
          "role"?: string;
          "user_id"?: string;
        };
        Relationships: [
          {
            foreignKeyName: "organization_members_organization_id_fkey";
            columns: ["organization_id"];
            isOneToOne: false;
            referencedRelation: "organizations";
            referencedColumns: ["id"];
          },
          {
            foreignKeyName: "organization_members_user_id_fkey";
            columns: ["user_id"];
            isOneToOne: false;
            referencedRelation: "profiles";
            referencedColumns: ["id"];
          },
        ];
      };
      "organization_roles": {
        Row: {
          "created_at": string;
          "id": string;
          "name": string;
          "organization_id": string;
          "permissions": (string)[];
        };
        ComputedFields: never;
        Insert: {
          "created_at"?: string;
          "id"?: string;
          "name": string;
          "organization_id": string;
          "permissions": (string)[];
        };
        Update: {
          "created_at"?: string;
          "id"?: string;
          "name"?: string;
          "organization_id"?: string;
          "permissions"?: (string)[];
        };
        Relationships: [
          {
            foreignKeyName: "organization_roles_organization_id_fkey";
            columns: ["organization_id"];
            isOneToOne: false;
            referencedRelation: "organizations";
            referencedColumns: ["id"];
          },
        ];
      };
      "organizations": {
        Row: {
          "created_at": string;
          "created_by": string | null;
          "id": string;
          "name": string;
          "purge_at": string | null;
          "require_mfa": boolean;
          "caller_permissions": (string)[] | null;
          "caller_role": string | null;
        };
        ComputedFields: "caller_permissions" | "caller_role";
        Insert: {
          "created_at"?: string;
          "created_by"?: string | null;
          "id"?: string;
          "name": string;
          "purge_at"?: string | null;
          "require_mfa"?: boolean;
        };
        Update: {
          "created_at"?: string;
          "created_by"?: string | null;
          "id"?: string;
          "name"?: string;
          "purge_at"?: string | null;
          "require_mfa"?: boolean;
        };
        Relationships: [
          {
            foreignKeyName: "organizations_created_by_fkey";
            columns: ["created_by"];
            isOneToOne: false;
            referencedRelation: "profiles";
            referencedColumns: ["id"];
          },
        ];
      };
      "plans": {
        Row: {
          "currency": string;
          "extra_seat_price": number;
          "features": (string)[];
          "grace_period_days": number | null;
          "id": string;
          "included_seats": number;
          "limits": NonNullable<Json>;
          "monthly_price": number;
          "name": string;
          "seat_limit": number | null;
          "stripe_lookup_key": string | null;
          "stripe_yearly_lookup_key": string | null;
          "trial_days": number | null;
          "yearly_price": number | null;
        };
        ComputedFields: never;
        Insert: {
          "currency"?: string;
          "extra_seat_price"?: number;
          "features"?: (string)[];
          "grace_period_days"?: number | null;
          "id": string;
          "included_seats": number;
          "limits"?: NonNullable<Json>;
          "monthly_price": number;
          "name": string;
          "seat_limit"?: number | null;
          "stripe_lookup_key"?: string | null;
          "stripe_yearly_lookup_key"?: never;
          "trial_days"?: number | null;
          "yearly_price"?: number | null;
        };
        Update: {
          "currency"?: string;
          "extra_seat_price"?: number;
          "features"?: (string)[];
          "grace_period_days"?: number | null;
          "id"?: string;
          "included_seats"?: number;
          "limits"?: NonNullable<Json>;
          "monthly_price"?: number;
          "name"?: string;
          "seat_limit"?: number | null;
          "stripe_lookup_key"?: string | null;
          "stripe_yearly_lookup_key"?: never;
          "trial_days"?: number | null;
          "yearly_price"?: number | null;
        };
        Relationships: [];
      };
      "profiles": {
        Row: {
          "auth_user_id": string | null;
          "created_at": string;
          "display_name": string | null;
          "email": string | null;
          "id": string;
          "is_api_key": boolean;
          "is_deleted": boolean;
        };
        ComputedFields: never;
        Insert: {
          "auth_user_id"?: never;
          "created_at"?: string;
          "display_name"?: string | null;
          "email"?: string | null;
          "id": string;
          "is_api_key"?: boolean;
          "is_deleted"?: boolean;
        };
        Update: {
          "auth_user_id"?: never;
          "created_at"?: string;
          "display_name"?: string | null;
          "email"?: string | null;
          "id"?: string;
          "is_api_key"?: boolean;
          "is_deleted"?: boolean;
        };
        Relationships: [];
      };
      "projects": {
        Row: {
          "created_at": string;
          "created_by": string | null;
          "id": string;
          "name": string;
          "organization_id": string;
        };
        ComputedFields: never;
        Insert: {
          "created_at"?: string;
          "created_by"?: string | null;
          "id"?: string;
          "name": string;
          "organization_id": string;
        };
        Update: {
          "created_at"?: string;
          "created_by"?: string | null;
          "id"?: string;
          "name"?: string;
          "organization_id"?: string;
        };
        Relationships: [
          {
            foreignKeyName: "projects_created_by_fkey";
            columns: ["created_by"];
            isOneToOne: false;
            referencedRelation: "profiles";
            referencedColumns: ["id"];
          },
          {
            foreignKeyName: "projects_organization_id_fkey";
            columns: ["organization_id"];
            isOneToOne: false;
            referencedRelation: "organizations";
            referencedColumns: ["id"];
          },
        ];
      };
      "stored_files": {
        Row: {
          "bucket_id": string;
          "content_type": string | null;
          "etag": string | null;
          "organization_id": string;
          "path": string;
          "size": number;
          "uploaded_at": string | null;
        };
        ComputedFields: never;
        Insert: {
          "bucket_id": string;
          "content_type"?: string | null;
          "etag"?: string | null;
          "organization_id": string;
          "path": string;
          "size": number;
          "uploaded_at"?: string | null;
        };
        Update: {
          "bucket_id"?: string;
          "content_type"?: string | null;
          "etag"?: string | null;
          "organization_id"?: string;
          "path"?: string;
          "size"?: number;
          "uploaded_at"?: string | null;
        };
        Relationships: [
          {
            foreignKeyName: "stored_files_organization_id_fkey";
            columns: ["organization_id"];
            isOneToOne: false;
            referencedRelation: "organizations";
            referencedColumns: ["id"];
          },
        ];
      };
      "subscriptions": {
        Row: {
          "billing_interval": string | null;
          "cancel_at": string | null;
          "created_at": string;
          "currency": string | null;
          "current_period_end": string | null;
          "current_period_start": string | null;
          "ended_at": string | null;
          "id": string;
          "is_recognized": boolean;
          "organization_id": string;
          "overdue_at": string | null;
          "pause_behavior": string | null;
          "plan_id": string;
          "quantity": number | null;
          "started_at": string;
          "status": string;
          "stripe_customer_id": string | null;
          "stripe_price_id": string | null;
          "stripe_subscription_id": string | null;
          "trial_end": string | null;
          "trial_start": string | null;
        };
        ComputedFields: never;
        Insert: {
          "billing_interval"?: string | null;
          "cancel_at"?: string | null;
          "created_at"?: string;
          "currency"?: string | null;
          "current_period_end"?: string | null;
          "current_period_start"?: string | null;
          "ended_at"?: string | null;
          "id"?: string;
          "is_recognized"?: boolean;
          "organization_id": string;
          "overdue_at"?: string | null;
          "pause_behavior"?: string | null;
          "plan_id": string;
          "quantity"?: number | null;
          "started_at"?: string;
          "status": string;
          "stripe_customer_id"?: string | null;
          "stripe_price_id"?: string | null;
          "stripe_subscription_id"?: string | null;
          "trial_end"?: string | null;
          "trial_start"?: string | null;
        };
        Update: {
          "billing_interval"?: string | null;
          "cancel_at"?: string | null;
          "created_at"?: string;
          "currency"?: string | null;
          "current_period_end"?: string | null;
          "current_period_start"?: string | null;
          "ended_at"?: string | null;
          "id"?: string;
          "is_recognized"?: boolean;
          "organization_id"?: string;
          "overdue_at"?: string | null;
          "pause_behavior"?: string | null;
          "plan_id"?: string;
          "quantity"?: number | null;
          "started_at"?: string;
          "status"?: string;
          "stripe_customer_id"?: string | null;
          "stripe_price_id"?: string | null;
          "stripe_subscription_id"?: string | null;
          "trial_end"?: string | null;
          "trial_start"?: string | null;
        };
        Relationships: [
          {
            foreignKeyName: "subscriptions_organization_id_fkey";
            columns: ["organization_id"];
            isOneToOne: false;
            referencedRelation: "organizations";
            referencedColumns: ["id"];
          },
          {
            foreignKeyName: "subscriptions_plan_id_fkey";
            columns: ["plan_id"];
            isOneToOne: false;
            referencedRelation: "plans";
            referencedColumns: ["id"];
          },
        ];
      };
      "ticket_attachments": {
        Row: {
          "content_type": string;
          "created_at": string;
          "created_by": string | null;
          "file_name": string;
          "id": string;
          "organization_id": string;
          "size": number;
          "ticket_id": string;
          "uploaded_at": string | null;
        };
        ComputedFields: never;
        Insert: {
          "content_type": string;
          "created_at"?: string;
          "created_by"?: string | null;
          "file_name": string;
          "id"?: string;
          "organization_id": string;
          "size": number;
          "ticket_id": string;
          "uploaded_at"?: string | null;
        };
        Update: {
          "content_type"?: string;
          "created_at"?: string;
          "created_by"?: string | null;
          "file_name"?: string;
          "id"?: string;
          "organization_id"?: string;
          "size"?: number;
          "ticket_id"?: string;
          "uploaded_at"?: string | null;
        };
        Relationships: [
          {
            foreignKeyName: "ticket_attachments_created_by_fkey";
            columns: ["created_by"];
            isOneToOne: false;
            referencedRelation: "profiles";
            referencedColumns: ["id"];
          },
          {
            foreignKeyName: "ticket_attachments_organization_id_fkey";
            columns: ["organization_id"];
            isOneToOne: false;
            referencedRelation: "organizations";
            referencedColumns: ["id"];
          },
          {
            foreignKeyName: "ticket_attachments_organization_id_ticket_id_fkey";
            columns: ["organization_id", "ticket_id"];
            isOneToOne: false;
            referencedRelation: "tickets";
            referencedColumns: ["organization_id", "id"];
          },
        ];
      };
      "ticket_comments": {
        Row: {
          "body": string;
          "created_at": string;
          "created_by": string | null;
          "edited_at": string | null;
          "id": string;
          "organization_id": string;
          "ticket_id": string;
          "created_by_name": string | null;
        };
        ComputedFields: "created_by_name";
        Insert: {
          "body": string;
          "created_at"?: string;
          "created_by"?: string | null;
          "edited_at"?: string | null;
          "id"?: string;
          "organization_id": string;
          "ticket_id": string;
        };
        Update: {
          "body"?: string;
          "created_at"?: string;
          "created_by"?: string | null;
          "edited_at"?: string | null;
          "id"?: string;
          "organization_id"?: string;
          "ticket_id"?: string;
        };
        Relationships: [
          {
            foreignKeyName: "ticket_comments_created_by_fkey";
            columns: ["created_by"];
            isOneToOne: false;
            referencedRelation: "profiles";
            referencedColumns: ["id"];
          },
          {
            foreignKeyName: "ticket_comments_organization_id_fkey";
            columns: ["organization_id"];
            isOneToOne: false;
            referencedRelation: "organizations";
            referencedColumns: ["id"];
          },
          {
            foreignKeyName: "ticket_comments_organization_id_ticket_id_fkey";
            columns: ["organization_id", "ticket_id"];
            isOneToOne: false;
            referencedRelation: "tickets";
            referencedColumns: ["organization_id", "id"];
          },
        ];
      };
      "ticket_history": {
        Row: {
          "actor_id": string | null;
          "changes": NonNullable<Json>;
          "created_at": string;
          "id": string;
          "organization_id": string;
          "ticket_id": string;
          "version": number;
          "actor_name": string | null;
        };
        ComputedFields: "actor_name";
        Insert: {
          "actor_id"?: string | null;
          "changes": NonNullable<Json>;
          "created_at"?: string;
          "id"?: string;
          "organization_id": string;
          "ticket_id": string;
          "version": number;
        };
        Update: {
          "actor_id"?: string | null;
          "changes"?: NonNullable<Json>;
          "created_at"?: string;
          "id"?: string;
          "organization_id"?: string;
          "ticket_id"?: string;
          "version"?: number;
        };
        Relationships: [
          {
            foreignKeyName: "ticket_history_actor_id_fkey";
            columns: ["actor_id"];
            isOneToOne: false;
            referencedRelation: "profiles";
            referencedColumns: ["id"];
          },
          {
            foreignKeyName: "ticket_history_organization_id_fkey";
            columns: ["organization_id"];
            isOneToOne: false;
            referencedRelation: "organizations";
            referencedColumns: ["id"];
          },
          {
            foreignKeyName: "ticket_history_organization_id_ticket_id_fkey";
            columns: ["organization_id", "ticket_id"];
            isOneToOne: false;
            referencedRelation: "tickets";
            referencedColumns: ["organization_id", "id"];
          },
        ];
      };
      "tickets": {
        Row: {
          "assignee_id": string | null;
          "body": string;
          "created_at": string;
          "created_by": string | null;
          "due_on": string | null;
          "id": string;
          "labels": (string)[];
          "number": number;
          "organization_id": string;
          "priority": string;
          "project_id": string | null;
          "status": string;
          "title": string;
          "updated_at": string;
          "version": number;
          "created_by_name": string | null;
        };
        ComputedFields: "created_by_name";
        Insert: {
          "assignee_id"?: string | null;
          "body"?: string;
          "created_at"?: string;
          "created_by"?: string | null;
          "due_on"?: string | null;
          "id"?: string;
          "labels"?: (string)[];
          "number"?: number;
          "organization_id": string;
          "priority"?: string;
          "project_id"?: string | null;
          "status"?: string;
          "title": string;
          "updated_at"?: string;
          "version"?: number;
        };
        Update: {
          "assignee_id"?: string | null;
          "body"?: string;
          "created_at"?: string;
          "created_by"?: string | null;
          "due_on"?: string | null;
          "id"?: string;
          "labels"?: (string)[];
          "number"?: number;
          "organization_id"?: string;
          "priority"?: string;
          "project_id"?: string | null;
          "status"?: string;
          "title"?: string;
          "updated_at"?: string;
          "version"?: number;
        };
        Relationships: [
          {
            foreignKeyName: "tickets_created_by_fkey";
            columns: ["created_by"];
            isOneToOne: false;
            referencedRelation: "profiles";
            referencedColumns: ["id"];
          },
          {
            foreignKeyName: "tickets_organization_id_assignee_id_fkey";
            columns: ["organization_id", "assignee_id"];
            isOneToOne: false;
            referencedRelation: "organization_members";
            referencedColumns: ["organization_id", "user_id"];
          },
          {
            foreignKeyName: "tickets_organization_id_fkey";
            columns: ["organization_id"];
            isOneToOne: false;
            referencedRelation: "organizations";
            referencedColumns: ["id"];
          },
          {
            foreignKeyName: "tickets_organization_id_project_id_fkey";
            columns: ["organization_id", "project_id"];
            isOneToOne: false;
            referencedRelation: "projects";
            referencedColumns: ["organization_id", "id"];
          },
        ];
      };
    };
    Views: {
      [_ in never]: never;
    };
    Functions: {
      "accept_invitation": {
        Args: { "invitation_id"?: string; "token"?: string };
        Returns: {
          "admitted_by": string | null;
          "created_at": string;
          "organization_id": string;
          "role": string;
          "user_id": string;
        };
        SetofOptions: {
          from: "*";
          to: "organization_members";
          isOneToOne: true;
          isSetofReturn: false;
        };
      };
      "actor_name":
        | {
          Args: { "": Database["public"]["Tables"]["audit_log"]["Row"] };
          Returns:
            & { error: true }
            & "the function public.actor_name with parameter or with a single unnamed json/jsonb parameter, but no matches were found in the schema cache";
        }
        | {
          Args: { "": Database["public"]["Tables"]["ticket_history"]["Row"] };
          Returns:
            & { error: true }
            & "the function public.actor_name with parameter or with a single unnamed json/jsonb parameter, but no matches were found in the schema cache";
        };
      "advance_stripe_scan": {
        Args: { "customers"?: Json; "events"?: Json; "next_after_id"?: string; "scan_started_at": string };
        Returns: undefined;
      };
      "attach_stripe_invoice": {
        Args: { "draft_id": string; "invoice_id": string; "replaced_id"?: string };
        Returns: string;
      };
      "begin_stripe_scan": { Args: Record<PropertyKey, never>; Returns: Json };
      "begin_stripe_sync": { Args: { "customer_id": string; "event_id"?: string }; Returns: Json };
      "billing_account": { Args: { "org_id": string; "plan_id"?: string }; Returns: Json };
      "billing_summary": { Args: { "org_id": string }; Returns: Json };
      "caller_permissions": {
        Args: { "": Database["public"]["Tables"]["organizations"]["Row"] };
        Returns:
          & { error: true }
          & "the function public.caller_permissions with parameter or with a single unnamed json/jsonb parameter, but no matches were found in the schema cache";
      };
      "caller_role": {
        Args: { "": Database["public"]["Tables"]["organizations"]["Row"] };
        Returns:
          & { error: true }
          & "the function public.caller_role with parameter or with a single unnamed json/jsonb parameter, but no matches were found in the schema cache";
      };
      "claim_customers_to_invoice": { Args: { "batch_size": number }; Returns: string[] };
      "claim_customers_to_reconcile": {
        Args: { "batch_size": number; "checked_before": string };
        Returns: {
          "customer_id": string;
          "overdue": boolean;
        }[];
      };
      "claim_emails": { Args: { "batch_size": number }; Returns: Json };
      "claim_file_removals": {
        Args: { "batch_size": number };
        Returns: {
          "bucket_id": string;
          "paths": (string)[];
        }[];
      };
      "claim_invoices": { Args: { "batch_size": number; "due_by": string }; Returns: Json };
      "claim_mail": {
        Args: { "batch_size": number };
        Returns: Database["public"]["CompositeTypes"]["outgoing_mail"][];
        SetofOptions: {
          from: "*";
          to: "outgoing_mail";
          isOneToOne: false;
          isSetofReturn: true;
        };
      };
      "claim_queued_customers": {
        Args: { "batch_size": number; "claimed_before": string };
        Returns: {
          "customer_id": string;
          "version": number;
        }[];
      };
      "claim_tasks": {
        Args: { "batch_size": number; "job": string };
        Returns: {
          "attempt": number;
          "id": string;
          "is_sql": boolean;
          "name": string;
          "organization_id": string;
          "payload": Json;
        }[];
      };
      "close_usage_periods": {
        Args: { "batch_size": number };
        Returns: {
          "error": string;
          "invoiced": boolean;
          "organization_id": string;
        }[];
      };
      "continue_deletion": { Args: Record<PropertyKey, never>; Returns: Json };
      "create_api_key": {
        Args: { "expires_at"?: string; "name": string; "org_id": string; "role": string };
        Returns: Json;
      };
      "create_attachment": {
        Args: {
          "content_type": string;
          "file_name": string;
          "idempotency_key"?: string;
          "size": number;
          "ticket_id": string;
        };
        Returns: {
          "content_type": string;
          "created_at": string;
          "created_by": string | null;
          "file_name": string;
          "id": string;
          "organization_id": string;
          "size": number;
          "ticket_id": string;
          "uploaded_at": string | null;
        };
        SetofOptions: {
          from: "*";
          to: "ticket_attachments";
          isOneToOne: true;
          isSetofReturn: false;
        };
      };
      "create_comment": {
        Args: { "body": string; "idempotency_key"?: string; "ticket_id": string };
        Returns: {
          "body": string;
          "created_at": string;
          "created_by": string | null;
          "edited_at": string | null;
          "id": string;
          "organization_id": string;
          "ticket_id": string;
        };
        SetofOptions: {
          from: "*";
          to: "ticket_comments";
          isOneToOne: true;
          isSetofReturn: false;
        };
      };
      "create_invitation": {
        Args: { "email": string; "org_id": string; "role"?: string; "send_email"?: boolean };
        Returns: Json;
      };
      "create_invitations": {
        Args: { "emails": (string)[]; "org_id": string; "role"?: string; "send_email"?: boolean };
        Returns: Json;
      };
      "create_once": { Args: { "fields": Json; "idempotency_key": string; "table_name": string }; Returns: Json };
      "create_ticket": {
        Args: { "fields": Json; "idempotency_key"?: string };
        Returns: {
          "assignee_id": string | null;
          "body": string;
          "created_at": string;
          "created_by": string | null;
          "due_on": string | null;
          "id": string;
          "labels": (string)[];
          "number": number;
          "organization_id": string;
          "priority": string;
          "project_id": string | null;
          "status": string;
          "title": string;
          "updated_at": string;
          "version": number;
        };
        SetofOptions: {
          from: "*";
          to: "tickets";
          isOneToOne: true;
          isSetofReturn: false;
        };
      };
      "created_by_name":
        | {
          Args: { "": Database["public"]["Tables"]["ticket_comments"]["Row"] };
          Returns:
            & { error: true }
            & "the function public.created_by_name with parameter or with a single unnamed json/jsonb parameter, but no matches were found in the schema cache";
        }
        | {
          Args: { "": Database["public"]["Tables"]["tickets"]["Row"] };
          Returns:
            & { error: true }
            & "the function public.created_by_name with parameter or with a single unnamed json/jsonb parameter, but no matches were found in the schema cache";
        };
      "current_status": {
        Args: { "": Database["public"]["Tables"]["invitations"]["Row"] };
        Returns:
          & { error: true }
          & "the function public.current_status with parameter or with a single unnamed json/jsonb parameter, but no matches were found in the schema cache";
      };
      "decline_invitation": {
        Args: { "invitation_id"?: string; "token"?: string };
        Returns: Database["public"]["CompositeTypes"]["received_invitation"];
        SetofOptions: {
          from: "*";
          to: "received_invitation";
          isOneToOne: true;
          isSetofReturn: false;
        };
      };
      "defer_invoice": {
        Args: { "attempt": number; "error": string; "invoice_id": string; "keys_spent": boolean };
        Returns: undefined;
      };
      "delete_account": { Args: Record<PropertyKey, never>; Returns: undefined };
      "dequeue_customer": { Args: { "customer_id": string; "version": number }; Returns: undefined };
      "discard_abandoned_uploads": { Args: { "batch_size": number }; Returns: number };
      "expected_stripe_account": { Args: Record<PropertyKey, never>; Returns: Json };
      "export_organization": { Args: { "after"?: Json; "org_id": string }; Returns: Json };
      "finish_job_run": {
        Args: { "more": boolean; "outcome": string; "run_id": number; "summary": Json };
        Returns: undefined;
      };
      "finish_stripe_sync": {
        Args: {
          "customer_id": string;
          "event_id"?: string;
          "event_type"?: string;
          "invoices": Json;
          "org_id": string;
          "subscriptions": Json;
          "ticket": number;
        };
        Returns: string;
      };
      "invitation_landing": { Args: { "token": string }; Returns: Json };
      "invite_member": {
        Args: { "new_role"?: string; "new_user_id": string; "org_id": string };
        Returns: {
          "admitted_by": string | null;
          "created_at": string;
          "organization_id": string;
          "role": string;
          "user_id": string;
        };
        SetofOptions: {
          from: "*";
          to: "organization_members";
          isOneToOne: true;
          isSetofReturn: false;
        };
      };
      "is_org_member": { Args: { "org_id": string }; Returns: boolean };
      "list_permissions": {
        Args: { "org_id": string };
        Returns: {
          "description": string;
          "name": string;
        }[];
      };
      "list_roles": {
        Args: { "org_id": string };
        Returns: {
          "built_in": boolean;
          "name": string;
          "permissions": (string)[];
        }[];
      };
      "list_ticket_labels": {
        Args: { "after"?: string; "max_rows"?: number; "org_id": string };
        Returns: {
          "label": string;
        }[];
      };
      "list_tickets": {
        Args: {
          "after"?: Json;
          "assignee_id"?: string;
          "created_by"?: string;
          "due_before"?: string;
          "labels"?: (string)[];
          "max_rows"?: number;
          "number"?: number;
          "org_id": string;
          "priorities"?: (string)[];
          "project_id"?: string;
          "q"?: string;
          "sort"?: string;
          "statuses"?: (string)[];
          "unassigned"?: boolean;
          "updated_since"?: string;
        };
        Returns: {
          "assignee_id": string | null;
          "body": string;
          "created_at": string;
          "created_by": string | null;
          "due_on": string | null;
          "id": string;
          "labels": (string)[];
          "number": number;
          "organization_id": string;
          "priority": string;
          "project_id": string | null;
          "status": string;
          "title": string;
          "updated_at": string;
          "version": number;
        }[];
        SetofOptions: {
          from: "*";
          to: "tickets";
          isOneToOne: false;
          isSetofReturn: true;
        };
      };
      "mark_customer_unknown": { Args: { "customer_id": string }; Returns: undefined };
      "member_name": { Args: { "actor_id": string; "org_id": string }; Returns: string };
      "move_stripe_scan": { Args: { "after_id"?: string }; Returns: undefined };
      "my_invitations": {
        Args: Record<PropertyKey, never>;
        Returns: Database["public"]["CompositeTypes"]["received_invitation"][];
        SetofOptions: {
          from: "*";
          to: "received_invitation";
          isOneToOne: false;
          isSetofReturn: true;
        };
      };
      "operator_overview": { Args: { "after_id"?: string; "max_rows"?: number }; Returns: Json };
      "org_role": { Args: { "org_id": string }; Returns: string };
      "preview_invitation": {
        Args: { "invitation_id"?: string; "token"?: string };
        Returns: Database["public"]["CompositeTypes"]["received_invitation"];
        SetofOptions: {
          from: "*";
          to: "received_invitation";
          isOneToOne: true;
          isSetofReturn: false;
        };
      };
      "prune": {
        Args: { "batch_size": number };
        Returns: {
          "deleted": number;
          "relation": string;
        }[];
      };
      "record_stripe_account": { Args: { "account_id"?: string; "is_live"?: boolean }; Returns: undefined };
      "resend_invitation": { Args: { "invitation_id": string; "send_email"?: boolean }; Returns: Json };
      "restorable_organizations": {
        Args: Record<PropertyKey, never>;
        Returns: {
          "created_at": string;
          "id": string;
          "name": string;
          "purge_at": string;
          "require_mfa": boolean;
          "role": string;
        }[];
      };
      "restore_organization": {
        Args: { "org_id": string };
        Returns: {
          "created_at": string;
          "id": string;
          "name": string;
          "require_mfa": boolean;
          "role": string;
        }[];
      };
      "revoke_api_key": { Args: { "key_id": string; "org_id": string }; Returns: boolean };
      "revoke_invitation": { Args: { "invitation_id": string }; Returns: undefined };
      "run_backfill": { Args: Record<PropertyKey, never>; Returns: boolean };
      "run_task": { Args: { "attempt": number; "task_id": string }; Returns: string };
      "search_tickets": {
        Args: {
          "assignee_id"?: string;
          "before_created_at"?: string;
          "before_id"?: string;
          "label"?: string;
          "max_rows"?: number;
          "org_id": string;
          "priority"?: string;
          "project_id"?: string;
          "q": string;
          "status"?: string;
        };
        Returns: {
          "assignee_id": string | null;
          "body": string;
          "created_at": string;
          "created_by": string | null;
          "due_on": string | null;
          "id": string;
          "labels": (string)[];
          "number": number;
          "organization_id": string;
          "priority": string;
          "project_id": string | null;
          "status": string;
          "title": string;
          "updated_at": string;
          "version": number;
        }[];
        SetofOptions: {
          from: "*";
          to: "tickets";
          isOneToOne: false;
          isSetofReturn: true;
        };
      };
      "settle_invoice": { Args: { "invoice_id": string; "state": Json }; Returns: undefined };
      "settle_mail": {
        Args: { "attempt": number; "error"?: string; "mail_id": string; "outcome": string; "reason"?: string };
        Returns: string;
      };
      "settle_task": {
        Args: { "attempt": number; "error"?: string; "outcome": string; "task_id": string };
        Returns: string;
      };
      "start_job_run": { Args: { "job": string }; Returns: number };
      "stripe_scan_position": { Args: Record<PropertyKey, never>; Returns: string };
      "target_name": {
        Args: { "": Database["public"]["Tables"]["audit_log"]["Row"] };
        Returns:
          & { error: true }
          & "the function public.target_name with parameter or with a single unnamed json/jsonb parameter, but no matches were found in the schema cache";
      };
      "transfer_organization": {
        Args: { "new_owner_id": string; "org_id": string };
        Returns: {
          "admitted_by": string | null;
          "created_at": string;
          "organization_id": string;
          "role": string;
          "user_id": string;
        };
        SetofOptions: {
          from: "*";
          to: "organization_members";
          isOneToOne: true;
          isSetofReturn: false;
        };
      };
      "unlinked_customers": { Args: { "customers": Json }; Returns: string[] };
    };
    Enums: {
      [_ in never]: never;
    };
    CompositeTypes: {
      "outgoing_mail": {
        "id": string | null;
        "attempt": number | null;
        "token": string | null;
        "email": string | null;
        "role": string | null;
        "organization_name": string | null;
        "invited_by_name": string | null;
        "expires_at": string | null;
      };
      "received_invitation": {
        "id": string | null;
        "organization_id": string | null;
        "organization_name": string | null;
        "email": string | null;
        "role": string | null;
        "status": string | null;
        "invited_by_name": string | null;
        "expires_at": string | null;
        "created_at": string | null;
      };
    };
  };
};

type DatabaseWithoutInternals = Omit<Database, "__InternalSupabase">;

type DefaultSchema = DatabaseWithoutInternals[Extract<keyof Database, "public">];

export type Tables<
  DefaultSchemaTableNameOrOptions extends
    | keyof (DefaultSchema["Tables"] & DefaultSchema["Views"])
    | { schema: keyof DatabaseWithoutInternals },
  TableName extends DefaultSchemaTableNameOrOptions extends {
    schema: keyof DatabaseWithoutInternals;
  } ? keyof (
      & DatabaseWithoutInternals[DefaultSchemaTableNameOrOptions["schema"]]["Tables"]
      & DatabaseWithoutInternals[DefaultSchemaTableNameOrOptions["schema"]]["Views"]
    )
    : never = never,
> = DefaultSchemaTableNameOrOptions extends { schema: keyof DatabaseWithoutInternals } ? (
    & DatabaseWithoutInternals[DefaultSchemaTableNameOrOptions["schema"]]["Tables"]
    & DatabaseWithoutInternals[DefaultSchemaTableNameOrOptions["schema"]]["Views"]
  )[TableName] extends {
    Row: infer R;
  } ? R
  : never
  : DefaultSchemaTableNameOrOptions extends keyof (DefaultSchema["Tables"] & DefaultSchema["Views"])
    ? (DefaultSchema["Tables"] & DefaultSchema["Views"])[DefaultSchemaTableNameOrOptions] extends {
      Row: infer R;
    } ? R
    : never
  : never;

export type TablesInsert<
  DefaultSchemaTableNameOrOptions extends
    | keyof DefaultSchema["Tables"]
    | { schema: keyof DatabaseWithoutInternals },
  TableName extends DefaultSchemaTableNameOrOptions extends {
    schema: keyof DatabaseWithoutInternals;
  } ? keyof DatabaseWithoutInternals[DefaultSchemaTableNameOrOptions["schema"]]["Tables"]
    : never = never,
> = DefaultSchemaTableNameOrOptions extends { schema: keyof DatabaseWithoutInternals }
  ? DatabaseWithoutInternals[DefaultSchemaTableNameOrOptions["schema"]]["Tables"][TableName] extends {
    Insert: infer I;
  } ? I
  : never
  : DefaultSchemaTableNameOrOptions extends keyof DefaultSchema["Tables"]
    ? DefaultSchema["Tables"][DefaultSchemaTableNameOrOptions] extends {
      Insert: infer I;
    } ? I
    : never
  : never;

export type TablesUpdate<
  DefaultSchemaTableNameOrOptions extends
    | keyof DefaultSchema["Tables"]
    | { schema: keyof DatabaseWithoutInternals },
  TableName extends DefaultSchemaTableNameOrOptions extends {
    schema: keyof DatabaseWithoutInternals;
  } ? keyof DatabaseWithoutInternals[DefaultSchemaTableNameOrOptions["schema"]]["Tables"]
    : never = never,
> = DefaultSchemaTableNameOrOptions extends { schema: keyof DatabaseWithoutInternals }
  ? DatabaseWithoutInternals[DefaultSchemaTableNameOrOptions["schema"]]["Tables"][TableName] extends {
    Update: infer U;
  } ? U
  : never
  : DefaultSchemaTableNameOrOptions extends keyof DefaultSchema["Tables"]
    ? DefaultSchema["Tables"][DefaultSchemaTableNameOrOptions] extends {
      Update: infer U;
    } ? U
    : never
  : never;

export type Enums<
  DefaultSchemaEnumNameOrOptions extends
    | keyof DefaultSchema["Enums"]
    | { schema: keyof DatabaseWithoutInternals },
  EnumName extends DefaultSchemaEnumNameOrOptions extends {
    schema: keyof DatabaseWithoutInternals;
  } ? keyof DatabaseWithoutInternals[DefaultSchemaEnumNameOrOptions["schema"]]["Enums"]
    : never = never,
> = DefaultSchemaEnumNameOrOptions extends { schema: keyof DatabaseWithoutInternals }
  ? DatabaseWithoutInternals[DefaultSchemaEnumNameOrOptions["schema"]]["Enums"][EnumName]
  : DefaultSchemaEnumNameOrOptions extends keyof DefaultSchema["Enums"]
    ? DefaultSchema["Enums"][DefaultSchemaEnumNameOrOptions]
  : never;

export type CompositeTypes<
  PublicCompositeTypeNameOrOptions extends
    | keyof DefaultSchema["CompositeTypes"]
    | { schema: keyof DatabaseWithoutInternals },
  CompositeTypeName extends PublicCompositeTypeNameOrOptions extends {
    schema: keyof DatabaseWithoutInternals;
  } ? keyof DatabaseWithoutInternals[PublicCompositeTypeNameOrOptions["schema"]]["CompositeTypes"]
    : never = never,
> = PublicCompositeTypeNameOrOptions extends { schema: keyof DatabaseWithoutInternals }
  ? DatabaseWithoutInternals[PublicCompositeTypeNameOrOptions["schema"]]["CompositeTypes"][CompositeTypeName]
  : PublicCompositeTypeNameOrOptions extends keyof DefaultSchema["CompositeTypes"]
    ? DefaultSchema["CompositeTypes"][PublicCompositeTypeNameOrOptions]
  : never;

export const Constants = {
  "public": {
    Enums: {},
  },
} as const;
