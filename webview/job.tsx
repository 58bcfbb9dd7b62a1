import './page.css';
import { render } from 'preact';
import { JobPage } from './forms/job-page';

render(<JobPage />, document.body);
