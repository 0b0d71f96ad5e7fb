// Runs the recipe for users in several tenants as it is written.
import { TypeOrmModule } from '@nestjs/typeorm';
import { Column, DataSource, Entity, ManyToOne, PrimaryGeneratedColumn } from 'typeorm';
import { start } from '../support/apps.js';
import { importRecipe } from './recipe.js';

@Entity()
class Customer {
  @PrimaryGeneratedColumn() id!: number;
  @Column('integer') tenantId!: number;
}

@Entity()
class Invoice {
  @PrimaryGeneratedColumn() id!: number;
  @Column('integer') tenantId!: number;
  @Column('integer') customerId!: number;
  @ManyToOne(() => Customer) customer!: Customer;
}

it("keeps an invoice in one of the user's tenants, with a customer of that tenant", async () => {
  const { Invoices } = await importRecipe('tenants', { Invoice, Connections: class {} });
  const { app, authz } = await start(
    { resources: [Invoices] },
    { imports: [TypeOrmModule.forRoot({ type: 'sqljs', entities: [Customer, Invoice], synchronize: true })] },
  );
  const source = app.get(DataSource);
  await source.query('INSERT INTO customer (id, tenantId) VALUES (1, 1), (2, 2), (3, 3)');
  const invoices = authz.for({ seats: [{ tenantId: 1 }, { tenantId: 2 }] }).on(Invoices);

  await invoices.create({ tenantId: 2, customerId: 2 });
  await expect(invoices.create({ tenantId: 1, customerId: 2 })).rejects.toMatchObject({ status: 403 });
  await expect(invoices.create({ tenantId: 3, customerId: 3 })).rejects.toMatchObject({ status: 403 });
  expect(await source.query('SELECT tenantId, customerId FROM invoice')).toEqual([{ tenantId: 2, customerId: 2 }]);
});
