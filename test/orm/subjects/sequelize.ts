import { createRequire } from 'node:module';
import { toSequelizeWhere } from 'nestjs-authz/sequelize';
import { DataTypes, type Options, Sequelize } from 'sequelize';
import type { Database } from '../support/databases.js';
import { STATES } from '../support/rows.js';
import { idsOf } from '../support/rules.js';
import { asSqlite3 } from './sql-js-as-sqlite3.js';
import type { Subject } from './subject.js';

const { BIGINT, BOOLEAN, DATE, DOUBLE, ENUM, INTEGER, STRING, UUID } = DataTypes;

export function optionsFor({ dialect, url, sqlite }: Database): Options {
  const options = { logging: false, define: { timestamps: false, underscored: true, freezeTableName: true } };
  if (dialect !== 'sqlite') return options;
  return {
    ...options,
    dialect,
    ...(sqlite
      ? { dialectModule: asSqlite3(sqlite) }
      : { storage: url, dialectModule: createRequire(import.meta.url)('sqlite3') }),
  };
}

export function connectSequelize(database: Database, more: Options = {}): Sequelize {
  const options = { ...optionsFor(database), ...more };
  if (database.dialect === 'sqlite') return new Sequelize(options);
  return new Sequelize(database.url.replace(/^\w+/, more.dialect ?? '$&'), options);
}

export function topicsIn(sequelize: Sequelize): Record<'topics' | 'boards' | 'members' | 'shares', any> {
  // The names of the models are not those of their tables, which an update or a delete must use.
  const define = (name: string, attributes: any) =>
    sequelize.define(name, attributes, { tableName: `${name.toLowerCase()}s` });
  const big = {
    type: BIGINT,
    get(this: any) {
      const stored = this.getDataValue('big');
      return stored === null || stored === undefined ? stored : BigInt(stored);
    },
  };
  const topics = define('Topic', {
    ...{ authorId: INTEGER, title: STRING, score: DOUBLE, locked: BOOLEAN, big, uid: UUID, createdAt: DATE(6) },
    ...{ state: ENUM(...STATES), ownerId: INTEGER, touched: INTEGER },
    ...{ ownerActions: STRING, groupActions: STRING, otherActions: STRING },
    rank: { type: INTEGER, field: 'order' },
    groupId: { type: STRING, field: 'group' },
  });
  const boards = define('Board', { name: STRING, open: BOOLEAN });
  const members = define('Member', { userId: INTEGER, role: STRING });
  const shares = define('Share', { userId: INTEGER, groupId: STRING, action: STRING });
  topics.belongsTo(boards, { as: 'board', foreignKey: 'boardId' });
  topics.belongsTo(topics, { as: 'parent', foreignKey: 'parentId' });
  topics.hasMany(shares, { as: 'shares', foreignKey: 'topicId' });
  boards.hasMany(members, { as: 'members', foreignKey: 'boardId' });
  boards.hasMany(topics, { as: 'topics', foreignKey: 'boardId' });
  return { topics, boards, members, shares };
}

function subjectFor(name: string, settingsFor: (database: Database) => Options, find: object): Subject {
  return {
    name,
    knowsColumns: true,
    async connect(database) {
      const sequelize = connectSequelize(database, settingsFor(database));
      const { topics } = topicsIn(sequelize);
      const where = (filter: any) => toSequelizeWhere(filter, topics);
      return {
        ids: async (filter, offset, limit) =>
          idsOf(
            await topics.findAll({ ...find, where: where(filter), attributes: ['id'], order: ['id'], offset, limit }),
          ),
        count: async (filter) => topics.count({ ...find, where: where(filter), distinct: true }),
        update: async (filter) => topics.update({ touched: 1 }, { where: where(filter) }),
        delete: async (filter) => topics.destroy({ where: where(filter) }),
        close: () => sequelize.close(),
      };
    },
  };
}

export const sequelizePlain = subjectFor('Sequelize', () => ({}), {});

/** With a limit, such an include moves the `where` into a subquery. On MariaDB, this one takes the other driver. */
export const sequelizeIncluding = subjectFor(
  'Sequelize, with an include',
  ({ flavor }) => (flavor === 'mariadb' ? { dialect: 'mariadb' } : {}),
  { include: [{ association: 'shares', attributes: ['id'] }] },
);
