import type { MigrationInterface, QueryRunner } from 'typeorm';

const TABLES = ['boards', 'topics', 'replies'];

export class AddFormKeys1798848000000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    for (const table of TABLES) {
      await runner.query(`ALTER TABLE ${table} ADD "formKey" text`);
      await runner.query(`CREATE UNIQUE INDEX ${table}_by_form ON ${table} ("formKey")`);
    }
  }

  async down(runner: QueryRunner): Promise<void> {
    for (const table of TABLES) {
      await runner.query(`DROP INDEX ${table}_by_form`);
      await runner.query(`ALTER TABLE ${table} DROP COLUMN "formKey"`);
    }
  }
}
