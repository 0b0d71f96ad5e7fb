import { RawQueryFragment } from '@mikro-orm/core';

/** MikroORM 6 keeps raw SQL in a cache, under strings. Version 7 has symbols for it. */
export const IS_VERSION_6 = 'checkCacheSize' in RawQueryFragment;
